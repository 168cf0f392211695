"""Users' functions of many points at once, and the checks of what they take and return."""

import inspect
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ._arrays import REAL, Array, numbers, real_number, reals
from ._vectors import Vectors

FORMS = {1: "(p)", 2: "(t, p)", 3: "(t, p, u)", 4: "(t, p, u, grad)"}

# The library's vectors have three components on every grid.
COMPONENTS = 3

# In the shape of a result, a level with an entry for each axis.
VECTOR = -1

# A first parameter of such a name is hardly meant for the time.
NOT_TIMES = ("x", "r", "p", "u")

# Once it has freed a block of this size, glibc keeps as much. Otherwise it returns the arrays of each call to the
# system, and the next call waits for fresh pages.
np.empty(2**23, np.uint8)


class Setting(NamedTuple):
    """What the callbacks of one model have in common."""

    dimension: int
    species: int = 1
    is_system: bool = False


def is_compiled(function: object) -> bool:
    """Whether it is a Numba cfunc or a function of ctypes."""
    return hasattr(getattr(function, "ctypes", function), "argtypes")


def argument_count(function: Callable[..., Any], name: str, allowed: tuple[int, ...]) -> int:
    """The fewest of those allowed that the function takes."""
    forms = " or ".join(FORMS[each] for each in allowed)
    if is_compiled(function):
        raise TypeError(f"{name} is a compiled function, as only reaction and reaction_jacobian may be")
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        raise TypeError(f"{name} is {function!r:.60}, whose parameters are unknown; "
                        f"wrap it in a function of {forms}") from None
    parameters = list(signature.parameters.values())
    if len(allowed) > 1 and allowed[0] < 3 and any(each.kind == each.VAR_POSITIONAL for each in parameters):
        raise TypeError(f"{name} takes {signature}, which does not tell whether it is a function of {forms}")
    for arguments in allowed:
        try:
            signature.bind(*range(arguments))
        except TypeError:
            continue
        if arguments == 1 or parameters[0].name not in NOT_TIMES:
            return arguments
    raise TypeError(f"{name} takes {signature}, but must take {forms}, where t is the time and p has the "
                    "coordinates p.x, p.y and p.z")


class Callback:
    """A function as C++ calls it: with a row for each coordinate, each value and each slope, for a list of rows.

    `shape` gives the levels of its result before that of the points.
    """

    allocate = staticmethod(np.empty)

    def __init__(self, function: Any, name: str, allowed: tuple[int, ...], setting: Setting,
                 shape: tuple[int, ...] = ()) -> None:
        if not callable(function):
            raise TypeError(f"{name} is {function!r:.60}, but must be a function of {FORMS[allowed[0]]}")
        self.function, self.name, self.shape = function, name, shape
        self.arguments = argument_count(function, name, allowed)
        self.dimension, self.species, self.is_system = setting
        self.outputs = int(np.prod([COMPONENTS if size == VECTOR else size for size in shape]))

    def __call__(self, t: float, inputs: Array) -> list[Array | float]:
        axes, count = self.dimension, inputs.shape[1]
        p = inputs[:axes].view(Vectors)
        if self.arguments < 3:
            result = self.function(p) if self.arguments == 1 else self.function(t, p)
        else:
            slopes = axes + self.species
            u = inputs[axes:slopes] if self.is_system else inputs[axes]
            if self.arguments == 3:
                result = self.function(t, p, u)
            else:
                grad = tuple(inputs[k:k + axes].view(Vectors) for k in range(slopes, len(inputs), axes))
                result = self.function(t, p, u, grad if self.is_system else grad[0])
        return self._rows(result, self.shape, count) if self.shape else [self._row(result, count)]

    def _row(self, value: Any, count: int) -> Array | float:
        if type(value) is np.ndarray and value.dtype is REAL and value.shape == (count,):
            return value
        if isinstance(value, float):
            return value
        row = reals(value, f"the result of {self.name}")
        if row.shape not in ((), (count,)):
            hint = ("; in a System, u holds all species, so pick one" if self.is_system and self.arguments > 2
                    and row.shape == (self.species, count) else
                    "; p and grad hold all axes, so pick one, as in p.x" if row.shape == (self.dimension, count) else "")
            raise ValueError(f"{self.name} returned the shape {row.shape} for {count} points, but must return one "
                             f"number, or one for each point{hint}")
        return row if row.ndim else float(row)

    def _rows(self, value: Any, shape: tuple[int, ...], count: int) -> list[Array | float]:
        if not shape:
            return [self._row(value, count)]
        is_vector = shape[0] == VECTOR
        size = self.dimension if is_vector else shape[0]
        if not isinstance(value, (list, tuple)):
            value = numbers(value, f"the result of {self.name}")
            if (value.ndim == 0 and not (is_vector and value != 0)) or (size == 1 and value.ndim < 2):
                value = [value.reshape(()) if value.size == 1 else value] * size
        if not isinstance(value, (list, tuple)) and value.ndim == 0 or len(value) != size:
            found = f"{len(value)} items" if isinstance(value, (list, tuple)) else f"the shape {value.shape}"
            raise ValueError(f"{self.name} returned {found} where it must give a list of {size}, with a number or an "
                             f"array for each {'axis' if is_vector else 'species'}")
        rows = [row for part in value for row in self._rows(part, shape[1:], count)]
        return rows + [0.0] * (COMPONENTS - size) if is_vector else rows


Term = float | Callback


def term(value: Any, name: str, allowed: tuple[int, ...], setting: Setting) -> Term:
    """A number or a function."""
    if callable(value):
        return Callback(value, name, allowed, setting)
    try:
        return real_number(value, name)
    except (TypeError, ValueError):
        raise TypeError(f"{name} is {value!r:.60}, but must be a real number or a function of "
                        f"{' or '.join(FORMS[each] for each in allowed)}") from None
