"""What can be checked of the image with neither Docker nor root. docker/replay.py does the rest."""

import os
import re
import shlex
import shutil
import subprocess

import pytest

from docker.steps import REPOSITORY, read_steps


def _texts(keyword):
    return [step.text for step in read_steps() if step.keyword == keyword]


def test_the_base_and_every_dependency_are_pinned():
    assert re.fullmatch(r"python:3\.\d+\.\d+-slim-\w+@sha256:[0-9a-f]{64}", *_texts("FROM"))
    installs = [command for text in _texts("RUN") for command in text.split("&&") if "pip install" in command]
    assert installs and all("--no-deps" in command for command in installs)
    locked = {
        name: (REPOSITORY / "requirements" / f"{name}.txt").read_text().splitlines() for name in ("image", "runtime")
    }
    image, runtime = ({line.split()[0] for line in lines if not line.startswith("#")} for lines in locked.values())
    assert all("==" in requirement for requirement in image) and runtime <= image


def test_the_user_is_not_root():
    assert int(_texts("USER")[-1].partition(":")[0]) > 0


def test_the_build_context_is_what_is_copied():
    copied = {source for text in _texts("COPY") for source in shlex.split(text)[:-1]}
    ignored = (REPOSITORY / ".dockerignore").read_text().splitlines()
    assert "*" in ignored and copied == {line[1:] for line in ignored if line.startswith("!")}
    assert all((REPOSITORY / source).exists() for source in copied)


@pytest.mark.skipif(not shutil.which("make"), reason="make is not installed")
def test_the_lab_is_published_on_localhost_only():
    commands = subprocess.check_output(["make", "--dry-run", "docker-lab", "PORT=9999"], cwd=REPOSITORY, text=True)
    assert re.findall(r"(?:--publish| -p) (\S+)", commands) == ["127.0.0.1:9999:9999"]


@pytest.mark.parametrize("line", ["ADD a b", "COPY --chown=1 a b", "FROM another"])
def test_a_step_that_cannot_be_replayed_is_not_skipped(line, tmp_path):
    (tmp_path / "Dockerfile").write_text(f"FROM base\n{line}\n")
    with pytest.raises(ValueError, match=line):
        read_steps(tmp_path / "Dockerfile")


def test_the_entrypoint_passes_arguments_on_and_leaves_the_token_alone(tmp_path):
    for name in ("dftvg", "jupyter"):
        (tmp_path / name).write_text(f'#!/bin/sh\nprintf "%s\\n" {name} "$@"\n')
        (tmp_path / name).chmod(0o755)

    def called(*arguments):
        environment = {"PATH": f"{tmp_path}:{os.defpath}", "HOME": str(tmp_path), "PORT": "9999"}
        command = ["sh", REPOSITORY / "docker" / "entrypoint.sh", *arguments]
        return subprocess.check_output(command, env=environment, text=True).splitlines()

    assert called("analyze", "my file.yaml") == ["dftvg", "analyze", "my file.yaml"]
    lab = called("lab")
    assert lab[:2] == ["jupyter", "lab"] and lab[lab.index("--port") + 1] == "9999"
    assert not re.search("token|password", " ".join(lab))
