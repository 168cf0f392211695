"""The library's errors and warnings, in Python's words."""

import re
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ._solution import Solution

REWORDINGS = [
    (r"(?:Phi)?Method::(\w+)", r"method='\1'"),
    (r"(method='\w+'), adams or bdf", r"\1, 'adams' or 'bdf'"),
    (r"Flow::(\w+)", r"flow='\1'"),
    (r"Advection::upwind", "advection='upwind', or for a flux flux_advection='upwind'"),
    (r"Side::(\w+)", r"'\1'"),
    (r"Grid::", "Grid."),
    (r"(?:PhiOptions|SolveOptions|LinearOperator)::", ""),
    (r"call (\w+)\(\)", r"give \1="),
    (r"std::max\(u, 0.0\)", "numpy.maximum(u, 0)"),
    (r" or a stepper", ""),
]


class Error(ValueError):
    """The library cannot give a right result for these arguments. The message names the cause.

    If `solve` had begun its steps, `solution` holds the last good state.
    """

    __module__ = "kryphi"
    solution: "Solution | None" = None


class AccuracyWarning(RuntimeWarning):
    """A reason to doubt a result, with its remedy."""

    __module__ = "kryphi"


def reworded(message: str) -> str:
    for pattern, replacement in REWORDINGS:
        message = re.sub(pattern, replacement, message)
    return message


def from_library(message: bytes) -> Error:
    """A path in the message may be in any encoding."""
    return Error(reworded(message.decode(errors="replace")))
