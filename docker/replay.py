"""Replays the Dockerfile in a clean Debian root, with no Docker engine, and tries the result as a user would.

Run it as root from the repository's root, with debootstrap installed: python3 -m docker.replay
"""

import argparse
import json
import math
import os
import re
import shutil
import socket
import sys
import tempfile
import time
import urllib.error
import urllib.request
from pathlib import Path
from typing import Any

from docker.clean_root import CleanRoot, debian_mirror
from docker.steps import read_steps

_AFH_OF_SCENARIO_II = 1020.111e-9
_PATIENCE = 180  # seconds


class CheckError(Exception):
    """The image does not do what the docs say."""


def expect(holds: object, otherwise: str) -> None:
    if not holds:
        raise CheckError(otherwise)


def output_of(root: CleanRoot, *arguments: str, status: int = 0, **options: Any) -> str:
    with root.container(*arguments, **options) as process:
        output, _ = process.communicate(timeout=_PATIENCE)
    expect(process.returncode == status, f"exit status {process.returncode}:\n{output}")
    return output


def the_user_is_not_root(root: CleanRoot) -> None:
    expect(output_of(root, "-u", entrypoint="id").strip() != "0", "it runs as root")


def the_command_line_is_the_default(root: CleanRoot) -> None:
    expect("Usage: dftvg" in output_of(root), "no help was shown")
    output_of(root, "analyze", "missing.yaml", status=2)


def scenario_ii_has_its_reference_value(root: CleanRoot) -> None:
    afh = json.loads(output_of(root, "analyze", "scenario:II", "--json"))["measures"]["afh"]
    expect(math.isclose(afh, _AFH_OF_SCENARIO_II, rel_tol=1e-6), f"the AFH is {afh}")


def _expect_picture(root: CleanRoot, *arguments: str, user: str | None = None) -> None:
    output = output_of(root, *arguments, user=user)
    expect(not re.search("(?i)warning|error", output), output)
    expect(root.path(arguments[-1]).read_bytes().startswith(b"\x89PNG"), f"{arguments[-1]} is no PNG")


def a_user_with_no_account_can_plot(root: CleanRoot) -> None:
    _expect_picture(root, "curves", "scenario:II", "--plot", "/tmp/curves.png", user="4321:4321")


def a_diagram_is_drawn(root: CleanRoot) -> None:
    _expect_picture(root, "draw", "scenario:II", "-o", "diagram.png")


def the_lab_needs_its_token(root: CleanRoot) -> None:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def status_of(path: str, token: str | None, body: bytes | None = None) -> int:
        headers = {"Authorization": f"token {token}"} if token else {}
        request = urllib.request.Request(f"http://127.0.0.1:{port}/{path}", body, headers)
        try:
            with direct.open(request, timeout=_PATIENCE) as response:
                return int(response.status)
        except urllib.error.HTTPError as refusal:
            return refusal.code

    with root.container("lab", LAB_IP="127.0.0.1", PORT=str(port)) as lab:
        if lab.stdout is None:
            raise CheckError("the lab's output was not captured")
        os.set_blocking(lab.stdout.fileno(), False)
        log, deadline = "", time.monotonic() + _PATIENCE
        while not (link := re.search(rf"127\.0\.0\.1:{port}/lab\?token=([0-9a-f]{{32,}})\s", log)):
            expect(lab.poll() is None and time.monotonic() < deadline, f"it printed no link with a token:\n{log}")
            time.sleep(0.2)
            log += (lab.stdout.buffer.read() or b"").decode()  # type: ignore[attr-defined]
        statuses = [status_of("api/contents", token) for token in (None, "0" * len(link[1]), link[1])]
        expect(statuses == [403, 403, 200], f"with no token, a wrong one and the right one, it answered {statuses}")
        expect(status_of("lab", link[1]) == 200, "the page was not served")
        expect(status_of("api/kernels", link[1], b"{}") == 201, "no kernel was started")


CHECKS = (
    the_user_is_not_root,
    the_command_line_is_the_default,
    scenario_ii_has_its_reference_value,
    a_user_with_no_account_can_plot,
    a_diagram_is_drawn,
    the_lab_needs_its_token,
)


def passes(root: CleanRoot) -> bool:
    passed = True
    for check in CHECKS:
        name = check.__name__.replace("_", " ")
        try:
            check(root)
            print(f"ok: {name}", flush=True)
        except CheckError as error:
            print(f"FAILED: {name}: {error}", flush=True)
            passed = False
    return passed


def main() -> int:
    parser = argparse.ArgumentParser(prog="python3 -m docker.replay", description=__doc__)
    parser.add_argument("--mirror", help="a Debian mirror; by default the one that apt uses here")
    parser.add_argument("--keep", action="store_true", help="leave the root in place, to look at it")
    options = parser.parse_args()
    if os.geteuid() or not shutil.which("debootstrap") or not shutil.which("unshare"):
        parser.error("this needs root, debootstrap and unshare")
    if not (mirror := options.mirror or debian_mirror()):
        parser.error("apt knows no Debian mirror: run 'apt-get update', or give --mirror")
    steps = read_steps()
    os.umask(0o022)
    root = CleanRoot(Path(tempfile.mkdtemp(prefix="dftvg-replay-")).resolve(), mirror)
    try:
        for step in steps:
            print(f"== {step.keyword} {' '.join(step.text.split())}", flush=True)
            root.take(step)
        return 0 if passes(root) else 1
    finally:
        print(f"The root is kept in {root.folder}") if options.keep else root.remove()


if __name__ == "__main__":
    sys.exit(main())
