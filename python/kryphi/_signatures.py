"""What a user's function depends on, as its parameters tell."""

import inspect
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

NAMES = ("t", "p", "u", "grad")

# The library's kinds of function, by the number of their arguments.
FORMS = {1: ("p",), 2: NAMES[:2], 3: NAMES[:3], 4: NAMES}

# Parameters of these names are hardly meant for the argument.
MISPLACED = {"t": ("x", "r", "p", "u", "grad"), "p": ("t", "u", "grad"), "u": ("t", "x", "grad"), "grad": ("t", "u")}


class Dependence(NamedTuple):
    form: int  # The least that holds all it takes.
    takes: tuple[str, ...]  # For each parameter, one of NAMES.
    place: str  # The name of the parameter for p.


def listed(forms: tuple[int, ...]) -> str:
    return " or ".join(f"({', '.join(FORMS[form])})" for form in forms)


def is_compiled(function: object) -> bool:
    """Whether it is a Numba cfunc or a function of ctypes."""
    return hasattr(getattr(function, "ctypes", function), "argtypes")


def dependence_of(function: Callable[..., Any], name: str, allowed: tuple[int, ...]) -> Dependence:
    """Parameters with defaults do not count. The others go by their names if all are in NAMES, and else by place."""
    if is_compiled(function):
        raise TypeError(f"{name} is a compiled function, as only reaction and reaction_jacobian may be")
    try:
        signature = inspect.signature(function.pyfunc if isinstance(function, np.vectorize) else function)
    except (TypeError, ValueError):
        raise TypeError(f"{name} is {function!r:.60}, whose parameters are unknown; "
                        f"wrap it in a function of {listed(allowed)}") from None
    every = signature.parameters.values()
    parameters = tuple(each.name for each in every if each.default is each.empty
                       and each.kind in (each.POSITIONAL_ONLY, each.POSITIONAL_OR_KEYWORD))
    for each in every:
        if each.default is not each.empty and each.name != "p" and each.name in FORMS[allowed[-1]]:
            raise TypeError(f"{name} takes {signature}, but would keep the default of {each.name}; drop that default, "
                            "or give the parameter another name")
    if any(each.kind == each.VAR_POSITIONAL for each in every) and len(parameters) < allowed[0]:
        if len(allowed) == 1 or allowed[0] == 3:
            return Dependence(allowed[0], FORMS[allowed[0]], "p")
    elif parameters and set(parameters) <= set(NAMES):
        for form in allowed:
            if set(parameters) <= set(FORMS[form]):
                return Dependence(form, parameters, "p")
    elif len(parameters) in allowed:
        takes = FORMS[len(parameters)]
        if not any(parameter in MISPLACED[taken] for parameter, taken in zip(parameters, takes)):
            return Dependence(len(parameters), takes, parameters[takes.index("p")])
    raise TypeError(f"{name} takes {signature}, but must take {listed(allowed)}, where t is the time and p has the "
                    "coordinates p.x, p.y and p.z")
