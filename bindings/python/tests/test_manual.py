"""The examples of the manual and of both READMEs, as written."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

HERE = Path(__file__).parent


@pytest.mark.parametrize("page", ["../../../docs/python.md", "../../../README.md", "../README.md"])
def test_the_examples_run(page, tmp_path):
    blocks = re.findall(r"^```python\n(.*?)^```", (HERE / page).read_text(), re.DOTALL | re.M)
    assert blocks
    (tmp_path / "examples.py").write_text("\n".join(blocks))
    subprocess.run([sys.executable, "examples.py"], cwd=tmp_path, check=True)
