"""The Python code of the README and of the manual runs, in order, and its assertions hold."""

import re
from pathlib import Path

import matplotlib
import pytest

matplotlib.use("Agg")


@pytest.mark.parametrize("name", ["README.md", "docs/python.md"])
def test_the_page_runs(name, tmp_path, monkeypatch):
    page = Path(__file__).resolve().parents[2] / name
    blocks = re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)
    assert blocks
    monkeypatch.chdir(tmp_path)
    exec(compile("\n".join(blocks), page, "exec"), {"__name__": "__main__"})
