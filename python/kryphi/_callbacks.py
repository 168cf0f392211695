"""Users' functions of many points at once, and the checks of what they take and return."""

import inspect
import warnings
from typing import Any, NamedTuple

import numpy as np

from ._arrays import REAL, Array, real_number, reals
from ._errors import AccuracyWarning
from ._signatures import NAMES, dependence_of, listed
from ._vectors import Position, Vectors

# The library's vectors have three components on every grid.
COMPONENTS = 3

# In the shape of a result, a level with an entry for each axis.
VECTOR = -1

# A parameter of such a name is taken to be meant for the position.
COORDINATES = ("x", "r", "z")

# Of the calls with this many points, the first is checked, and then ever fewer. A result that comes from an iteration
# may change a little with the other points.
LEAST_CHECKED_POINTS = 4
CHECK_SPACING = 3
NOTABLE_CHANGE = 1e-5

# A change counts if it is this many times what comes of changing u by that part.
CHANGE_OVER_NOISE = 100
BLUR = 1e-14

# Once it has freed a block of this size, glibc keeps as much. Otherwise it returns the arrays of each call to the
# system, and the next call waits for fresh pages.
np.empty(2**23, np.uint8)


class Setting(NamedTuple):
    """What the callbacks of one model have in common."""

    dimension: int
    species: int = 1
    is_system: bool = False


class Callback:
    """A function as C++ calls it: with a row for each coordinate, each value and each slope, for a list of rows.

    `shape` gives the levels of its result before that of the points.
    """

    allocate = staticmethod(np.empty)

    def __init__(self, function: Any, name: str, allowed: tuple[int, ...], setting: Setting,
                 shape: tuple[int, ...] = ()) -> None:
        if not callable(function):
            raise TypeError(f"{name} is {function!r:.60}, but must be a function of {listed(allowed)}")
        self.function, self.name, self.shape = function, name, shape
        self.arguments, takes, place = dependence_of(function, name, allowed)
        self.is_timed = "t" in takes
        self._places = [NAMES.index(taken) for taken in takes]
        # SciPy's tables call their parameter x, whatever it stands for.
        is_place = place == "p" or (place in COORDINATES and inspect.isroutine(function))
        self._doubt = "" if is_place or self.arguments > 2 or allowed[-1] < 3 else (
            f"{name} gets the position for its parameter {place}, and uses it as a number; for a function of the "
            "solution write `lambda u: ...`, and for one of the place `lambda p: ... p.x`")
        self.dimension, self.species, self.is_system = setting
        self.outputs = int(np.prod([COMPONENTS if size == VECTOR else size for size in shape]))
        self._calls, self._next_check = 0, 1.0

    def __call__(self, t: float, inputs: Array) -> list[Array | float]:
        self._calls += inputs.shape[1] >= LEAST_CHECKED_POINTS
        if self._calls < self._next_check:
            return self.evaluate(t, inputs)
        self._next_check *= CHECK_SPACING
        return [self.checked(t, inputs)]

    def checked(self, t: float, inputs: Array) -> Array:
        """Its result, with a warning if that at some points changes with the others, as through ``u.mean()``."""
        def matrix_at(points: Array) -> Array:
            rows = self.evaluate(t, points.copy())
            return np.vstack([np.full(points.shape[1], row) if isinstance(row, float) else row for row in rows])

        result = matrix_at(inputs)
        some = slice(-2, 0, -2)
        change = np.abs(matrix_at(inputs[:, some]) - result[:, some]).max(axis=1, initial=0)
        if (change > NOTABLE_CHANGE * np.abs(result).max(axis=1)).any():
            # Terms that cancel leave rounding, which may differ between batches, and so do random numbers.
            blurred = inputs.copy()
            blurred[self.dimension:] *= 1 - BLUR * np.random.default_rng(0).random(blurred[self.dimension:].shape)
            noise = np.abs(matrix_at(blurred) - result).max(axis=1)
            if (change > NOTABLE_CHANGE * np.abs(result).max(axis=1) + CHANGE_OVER_NOISE * noise).any():
                self._next_check = np.inf
                warnings.warn(f"{self.name} does not treat each point alone, so the solution is likely wrong: it gets "
                              "changing batches of points, and cannot index them or take a sum, a norm or a "
                              "difference over them", AccuracyWarning)
        return result

    def evaluate(self, t: float, inputs: Array) -> list[Array | float]:
        axes, count = self.dimension, inputs.shape[1]
        p = inputs[:axes].view(Vectors)
        arguments: list[Any] = [t, Position(p, self._doubt) if self._doubt else p]
        slopes = axes + self.species
        if self.arguments > 2:
            arguments.append(inputs[axes:slopes] if self.is_system else inputs[axes])
        if self.arguments > 3:
            grad = tuple(inputs[k:k + axes].view(Vectors) for k in range(slopes, len(inputs), axes))
            arguments.append(grad if self.is_system else grad[0])
        try:
            result = self.function(*[arguments[place] for place in self._places])
        except ValueError as error:
            if self.arguments > 2 and hasattr(error, "add_note") and "truth value" not in str(error):
                error.add_note(f"kryphi samples {self.name} a little beyond the values that u takes, so a table must "
                               "extrapolate, or clip u.")
            raise
        return self._rows(result, self.shape, count) if self.shape else [self._row(result, count)]

    def _row(self, value: Any, count: int) -> Array | float:
        if type(value) is np.ndarray and value.dtype is REAL and value.shape == (count,):
            return value
        if isinstance(value, float):
            return value
        row = reals(value, f"the result of {self.name}")
        if self.dimension == 1 and not self.is_system and row.shape == (1, count):
            row = row[0]
        if row.shape not in ((), (count,)):
            hint = ""
            if self.is_system and self.arguments > 2 and row.shape == (self.species, count):
                hint = "; in a System, u holds all species, so pick one"
            elif row.shape == (self.dimension, count):
                hint = "; p and grad hold all axes, so pick one as p.x, or for a diffusion along each give a tuple"
            raise ValueError(f"{self.name} returned the shape {row.shape} for {count} points, but must return one "
                             f"number, or one for each point{hint}")
        return row if row.ndim else float(row)

    def _rows(self, value: Any, shape: tuple[int, ...], count: int) -> list[Array | float]:
        """A matrix in the list stands for all its rows."""
        if not shape:
            return [self._row(value, count)]
        is_vector = shape[0] == VECTOR
        size = self.dimension if is_vector else shape[0]
        if not isinstance(value, (list, tuple)):
            value = reals(value, f"the result of {self.name}")
            if value.shape == (*shape, count):
                return [value.reshape(-1, count)]
            if value.shape == shape:
                return [np.broadcast_to(value.reshape(-1, 1), (value.size, count))]
            if value.ndim == 0 and not (is_vector and value != 0):
                value = [value] * size
            elif size == 1 and value.ndim < 2:
                value = [value.reshape(()) if value.size == 1 else value]
        if getattr(value, "ndim", 1) == 0 or len(value) != size:
            found = f"the shape {value.shape}" if isinstance(value, np.ndarray) else f"{len(value)} items"
            raise ValueError(f"{self.name} returned {found} where it must give a list of {size}, with a number or an "
                             f"array for each {'axis' if is_vector else 'species'}")
        rows = [row for part in value for row in self._rows(part, shape[1:], count)]
        return rows + [0.0] * (COMPONENTS - size) if is_vector else rows


class LevelCallback(Callback):
    """Of a domain. True stands for inside."""

    def _row(self, value: Any, count: int) -> Array | float:
        is_mask = isinstance(value, bool) or getattr(value, "dtype", None) == np.dtype(bool)
        return super()._row(np.where(value, -1.0, 1.0) if is_mask else value, count)


Term = float | Callback


def term(value: Any, name: str, allowed: tuple[int, ...], setting: Setting) -> Term:
    """A number or a function."""
    if callable(value):
        return Callback(value, name, allowed, setting)
    try:
        return real_number(value, name)
    except (TypeError, ValueError):
        raise TypeError(f"{name} is {value!r:.60}, but must be a real number or a function of "
                        f"{listed(allowed)}") from None
