"""The programs that were written against earlier releases. See tests/released/README.md."""

import runpy
import subprocess
import sys
from pathlib import Path

import pytest

RELEASED = Path(__file__).parents[3] / "tests/released"


def each(name):
    programs = sorted(RELEASED.glob(f"*/{name}"))
    assert programs
    return pytest.mark.parametrize("program", programs, ids=lambda path: path.parent.name)


@each("package.py")
def test_a_released_script(program):
    subprocess.run([sys.executable, program], check=True)


@each("on_spark.py")
def test_a_released_spark_job(program, spark, tmp_path):
    runpy.run_path(str(program))["run"](spark, tmp_path)
