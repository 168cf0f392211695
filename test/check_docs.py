"""Checks that every line of C++ in the README and the manual stands in an example that CI compiles and runs."""

import re
import sys
from pathlib import Path


def squeezed(code):
    return re.sub(r"\s+", "", re.sub(r"//.*", "", code))


root = Path(__file__).resolve().parent.parent
examples = squeezed("".join(path.read_text() for path in root.glob("examples/*pp")))
faults = []
for page in [root / "README.md", *root.glob("docs/*.md")]:
    text = page.read_text()
    faults += [f"{page.name}: not in an example: {line.strip()}"
               for block in re.findall(r"```cpp\n(.*?)```", text, re.DOTALL)
               for line in block.splitlines() if squeezed(line) not in examples]
    faults += [f"{page.name}: no such file: {link}"
               for link in re.findall(r"\]\(([^)#:]+)[)#]", re.sub(r"(?s)```.*?```", "", text))
               if not (page.parent / link).exists()]
print("\n".join(faults))
sys.exit(1 if faults else 0)
