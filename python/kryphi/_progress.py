"""The library's progress bar on `sys.stderr`, which a notebook shows too."""

import sys

# No line of the bar is longer.
WIDTH = 70


def display(line: str) -> None:
    """An empty line wipes the last."""
    if sys.stderr is not None:
        print(f"\r{line:{WIDTH}}", end="" if line else "\r", file=sys.stderr, flush=True)
