"""A minimal Debian in a folder, which takes the Dockerfile's steps and then runs as a container would."""

import ast
import json
import os
import shlex
import shutil
import signal
import ssl
import string
import subprocess
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from docker.steps import REPOSITORY, Step

_PROXIES = ("http_proxy", "https_proxy", "no_proxy", "HTTP_PROXY", "HTTPS_PROXY", "NO_PROXY")


def debian_mirror() -> str | None:
    """The one that this machine's apt uses."""
    query = ["apt-get", "indextargets", "--format", "$(REPO_URI)", "Label: Debian"]
    return next(iter(subprocess.check_output(query, text=True).split()), None) if shutil.which("apt-get") else None


class CleanRoot:
    def __init__(self, folder: Path, mirror: str) -> None:
        self.folder, self._mirror = folder, mirror
        self._environment = {"PATH": "/usr/local/bin:/usr/local/sbin:/usr/sbin:/usr/bin:/sbin:/bin", "LANG": "C.UTF-8"}
        self._user, self._workdir = "0:0", "/"
        self._entrypoint: list[str] = []
        self._default_arguments: list[str] = []

    def path(self, inner: str) -> Path:
        return self.folder / os.path.join(self._workdir, inner).lstrip("/")

    def take(self, step: Step) -> None:
        keyword, text = step
        if keyword == "FROM":
            self._bootstrap(suite=text.partition("@")[0].rpartition("-")[2])
        elif keyword == "ENV":
            pairs = [pair.partition("=") for pair in shlex.split(text)]
            self._environment |= {
                name: string.Template(value).substitute(self._environment) for name, _, value in pairs
            }
        elif keyword == "COPY":
            self._copy(*shlex.split(text))
        elif keyword == "RUN":
            with self._started(["/bin/sh", "-c", text], self._network_settings(), self._user) as process:
                if process.wait():
                    raise subprocess.CalledProcessError(process.returncode, text)
        elif keyword == "USER":
            self._user = text
        elif keyword == "WORKDIR":
            self.path(text).mkdir(parents=True, exist_ok=True)
            self._workdir = text
        elif keyword == "ENTRYPOINT":
            self._entrypoint = json.loads(text)
        else:
            self._default_arguments = json.loads(text)

    @contextmanager
    def container(
        self, *arguments: str, user: str | None = None, entrypoint: str | None = None, **environment: str
    ) -> Iterator["subprocess.Popen[str]"]:
        """Like `docker run`, but on this machine's network. Its output and errors come through one pipe."""
        command = [*([entrypoint] if entrypoint else self._entrypoint), *(arguments or self._default_arguments)]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        with self._started(command, environment, user or self._user, **pipes) as process:
            yield process

    def remove(self) -> None:
        """Nothing is ever mounted outside a command's own namespace. Should something be, it must not be emptied."""
        points = [Path(line.split()[1].replace("\\040", " ")) for line in Path("/proc/mounts").read_text().splitlines()]
        if mounted := [str(point) for point in points if point.is_relative_to(self.folder)]:
            raise OSError(f"{self.folder} was not removed: unmount {', '.join(mounted)} first")
        subprocess.run(["rm", "--recursive", "--force", "--one-file-system", self.folder], check=True)

    def _bootstrap(self, suite: str) -> None:
        """Debian's Python stands in for the base image's. debootstrap mounts /proc, so it too gets a namespace."""
        options = ["--variant=minbase", "--include=python3,python3-venv,ca-certificates"]
        command = ["unshare", "--mount", "debootstrap", *options, suite, str(self.folder), self._mirror]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        self.folder.chmod(0o755)
        self.path("/dev/shm").chmod(0o1777)
        shutil.copy("/etc/hosts", self.path("/etc/hosts"))

    def _copy(self, *names: str) -> None:
        *sources, target = names
        for source in map(REPOSITORY.joinpath, sources):
            if source.is_dir():
                shutil.copytree(source, self.path(target), ignore=shutil.ignore_patterns("__pycache__"))
            else:
                file = self.path(target) / source.name if target.endswith("/") else self.path(target)
                file.parent.mkdir(parents=True, exist_ok=True)
                shutil.copy(source, file)

    def _network_settings(self) -> dict[str, str]:
        """How this machine's pip reaches its index. Its local wheels and constraints stay outside."""
        listed = subprocess.check_output([sys.executable, "-m", "pip", "config", "list"], text=True).splitlines()
        # The environment's settings are listed first, and win.
        pairs = [line.partition("=") for line in reversed(listed)]
        pip = {key.rpartition(".")[2]: ast.literal_eval(value) for key, _, value in pairs}
        settings = {name: os.environ[name] for name in _PROXIES if name in os.environ}
        for key in pip.keys() & {"index-url", "trusted-host", "proxy", "timeout", "default-timeout"}:
            settings[f"PIP_{key.upper().replace('-', '_')}"] = pip[key]
        if certificates := pip.get("cert") or ssl.get_default_verify_paths().cafile:
            settings["PIP_CERT"] = "/etc/ssl/replay.pem"
            shutil.copyfile(certificates, self.path(settings["PIP_CERT"]))
        return settings

    @contextmanager
    def _started(
        self, command: Sequence[str], more: Mapping[str, str], user: str, **pipes: Any
    ) -> Iterator["subprocess.Popen[str]"]:
        uid, gid = user.split(":")
        accounts = [line.split(":") for line in self.path("/etc/passwd").read_text().splitlines()]
        home = next((account[5] for account in accounts if account[2] == uid), "/")
        isolated = [shutil.which("unshare") or "unshare", "--mount", "--pid", "--fork", "--mount-proc"]
        isolated += [f"--root={self.folder}", f"--wd={self._workdir}", f"--setuid={uid}", f"--setgid={gid}"]
        environment = {"HOME": home, **self._environment, **more}
        with subprocess.Popen(
            [*isolated, *command], env=environment, stdin=subprocess.DEVNULL, text=True, start_new_session=True, **pipes
        ) as process:
            try:
                yield process
            finally:
                if process.poll() is None:
                    with suppress(ProcessLookupError):
                        os.killpg(process.pid, signal.SIGKILL)  # the namespace ends with its first process
