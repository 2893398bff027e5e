"""Python may exit while a daemon thread is in the caller's code, beneath a call of ours."""

import subprocess
import sys

import pytest

PROGRAM = """
import threading, time
import stillmap

inside = threading.Event()

def linger(*_):
    inside.set()
    while True:
        time.sleep(0.001)

def items():
    yield linger()

class SlowExit:
    def __del__(self, sleep=time.sleep):
        sleep(0.2)

stillmap.build("fruit.smap", {"apple": "red"})
threading.Thread(target=lambda: CALL, daemon=True).start()
inside.wait()
time.slow_exit = SlowExit()
"""


@pytest.mark.parametrize(
    "call",
    [
        'stillmap.build("other.smap", items())',
        'stillmap.build("other.smap", {"pear": "green"}, progress=linger)',
        'stillmap.open("fruit.smap").get_many(items())',
    ],
)
def test_the_process_ends_cleanly(call, tmp_path):
    command = [sys.executable, "-c", PROGRAM.replace("CALL", call)]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=60)
    assert (done.returncode, done.stderr) == (0, "")
