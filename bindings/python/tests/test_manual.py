"""The examples of the manual and of both READMEs, as written."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pyarrow.parquet
import pytest

HERE = Path(__file__).parent


@pytest.mark.parametrize(
    "page",
    ["../../../docs/python.md", "../../../docs/functions.md", "../../../README.md", "../README.md"],
)
def test_the_examples_run(page, tmp_path):
    blocks = re.findall(r"^```python\n(.*?)^```", (HERE / page).read_text(), re.DOTALL | re.M)
    assert blocks
    (tmp_path / "examples.py").write_text("\n".join(blocks))
    subprocess.run([sys.executable, "examples.py"], cwd=tmp_path, check=True)


def test_the_page_on_rows_runs_with_its_commands(tmp_path, monkeypatch):
    command = Path(os.environ.get("STILLMAP_COMMAND", HERE / "../../../target/debug/stillmap"))
    monkeypatch.setenv("PATH", str(command.parent.resolve()), prepend=os.pathsep)
    monkeypatch.chdir(tmp_path)
    page, names = (HERE / "../../../docs/rows.md").read_text().partition("## Speed")[0], {}
    for language, block in re.findall(r"^```(python|sh)\n(.*?)^```", page, re.DOTALL | re.M):
        if language == "sh":
            subprocess.run(["bash", "-ec", block], check=True)
        else:
            exec(block, names)
    assert Path("joined.csv").read_text().splitlines()[1:] == ["9,DE,home,40,0.5", "8,DE,shop,,"]
    assert (
        pyarrow.parquet.read_table("exported.parquet").to_pydict() == names["features"].to_pydict()
    )
