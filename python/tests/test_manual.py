"""The manual's Python code runs, in order, and its assertions hold."""

import re
from pathlib import Path


def test_the_page_runs():
    page = Path(__file__).parents[2] / "docs" / "python.md"
    blocks = re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)
    assert blocks
    exec(compile("\n".join(blocks), page, "exec"), {})
