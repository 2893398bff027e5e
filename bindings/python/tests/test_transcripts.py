"""The terminal transcripts of the README and the manual print what the pages show."""

import os
import re
import socket
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

REPO = Path(__file__).parents[3]
BLOCK = re.compile(r"^```(\w+) ?(\S*)\n(.*?)^```", re.DOTALL | re.M)
STEP = re.compile(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", re.M)
VERSION = re.compile(r"\b(\d{10})-[0-9a-f]{16}\b")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def without_random_digits(text):
    return VERSION.sub(r"\1", text)


@pytest.fixture
def shell(tmp_path):
    """Starts a command line in `tmp_path`, and ends whatever still runs after the test."""
    command = Path(os.environ.get("STILLMAP_COMMAND", REPO / "target/debug/stillmap"))
    assert command.is_file(), "build the command, or name it in STILLMAP_COMMAND"
    folders = [str(command.parent), str(Path(sys.executable).parent), os.environ["PATH"]]
    environment = os.environ | {"PATH": os.pathsep.join(folders), "no_proxy": "127.0.0.1"}

    with ExitStack() as running:

        def start(line):
            process = subprocess.Popen(
                ["bash", "-c", line],
                cwd=tmp_path,
                env=environment,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                text=True,
            )
            running.enter_context(process)
            running.callback(process.kill)
            return process

        yield start


@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md", "docs/command.md"])
def test_the_commands_print_what_is_shown(page, shell, tmp_path):
    # The page's own port may belong to another program.
    text = re.sub(r"\b8000\b", str(free_port()), (REPO / page).read_text())
    service, steps = None, 0
    for language, file, body in BLOCK.findall(text):
        if file:
            (tmp_path / file).write_text(body)
        if language != "console":
            continue
        for line, shown in STEP.findall(body):
            if line.endswith(" &"):
                service = shell("exec " + line.removesuffix(" &"))
                printed = service.stdout.readline()
            elif line == "kill $!":
                service.terminate()
                printed, _ = service.communicate(timeout=60)
            else:
                printed, _ = shell(line).communicate(timeout=60)
            assert without_random_digits(printed) == without_random_digits(shown), line
            steps += 1
    assert steps == text.count("\n$ ") > 0
