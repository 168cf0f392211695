"""The values of a run at one time, and its files."""

from __future__ import annotations

import math
import operator
import os
import tempfile
import threading
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from . import _core
from ._arrays import REAL, Array, file_path, packed, reals
from ._boundary import Data
from ._callbacks import COMPONENTS, Setting, term
from ._frozen import Frozen
from ._grid import Grid
from ._plot import draw
from ._stats import SolveStats, stats_from

FilePath = str | os.PathLike[str]


class Solution(Frozen):
    """The values at every node at one time, as `solve` and `Integrator` give them. It never changes.

    Outside a curved domain the values are NaN. Norms, `integral` and `max_error` need a single species: pick one of a
    `System` with `species`.
    """

    __module__ = "kryphi"

    def __init__(self, compiled: _core.Solution, grid: Grid, stats: SolveStats | None = None,
                 picked: int | None = None) -> None:
        if not isinstance(compiled, _core.Solution):
            raise TypeError("a Solution comes from solve or from an Integrator")
        self._whole, self._grid, self._picked = compiled, grid, picked
        self._compiled = compiled if picked is None else compiled.species(picked)
        self._stats = stats or stats_from(compiled.stats())

    def __reduce__(self) -> Any:
        whole = self._whole
        return restored, (self._grid, self._stats, self._picked, whole.names(), self.time, whole.values(), *whole.rim())

    @property
    def time(self) -> float:
        return self._whole.time()

    @property
    def grid(self) -> Grid:
        return self._grid

    @property
    def stats(self) -> SolveStats:
        return self._stats

    @property
    def names(self) -> tuple[str, ...]:
        """Of its species: as given, or else "u", and in a system "u0", "u1" and so on."""
        names = tuple(self._whole.names())
        return names if self._picked is None else (names[self._picked],)

    @property
    def values(self) -> Array:
        """A read-only array of the shape ``grid.shape``, with a first axis for several species.

        It is no copy, and stays valid whatever becomes of the solution.
        """
        shape = (len(self._whole.names()), *self._grid.shape)
        every = self._whole.values()[:math.prod(shape)].reshape(shape)
        return every if self._picked is None and len(every) > 1 else every[self._picked or 0]

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        return np.array(self.values, dtype) if copy else np.asarray(self.values, dtype)

    def species(self, which: int | str) -> Solution:
        """One species, by its number or its name."""
        names = self.names
        if isinstance(which, str):
            if which not in names:
                raise KeyError(f"no species has the name {which!r}; they are {', '.join(names)}")
            which = names.index(which)
        if not -len(names) <= operator.index(which) < len(names):
            raise IndexError(f"there is no species {which} among {len(names)}")
        return self if len(names) == 1 else Solution(self._whole, self._grid, self._stats, int(which) % len(names))

    def at(self, *coordinates: ArrayLike) -> Any:
        """The value at ``(x, y, z)``, linear along each axis. Arrays broadcast. Several species add a first axis."""
        if len(self.names) > 1:
            return np.array([self.species(s).at(*coordinates) for s in range(len(self.names))])
        if len(coordinates) != self._grid.dimension:
            raise TypeError(f"at takes an argument for each axis of the {self._grid.dimension}D grid, and got "
                            f"{len(coordinates)}")
        along = np.broadcast_arrays(*(reals(each, "a coordinate") for each in coordinates))
        points = np.zeros((along[0].size, COMPONENTS))
        for axis, values in enumerate(along):
            points[:, axis] = values.reshape(-1)
        found = np.empty(len(points))
        self._compiled.at(points, found)
        return found.reshape(along[0].shape) if along[0].ndim else float(found[0])

    def integral(self) -> float:
        """Of u over the true volume, to second order."""
        return self._compiled.integral()

    def l1_norm(self) -> float:
        """The integral of ``|u|``."""
        return self._compiled.l1_norm()

    def l2_norm(self) -> float:
        """The root of the integral of ``u**2``."""
        return self._compiled.l2_norm()

    def max_norm(self) -> float:
        """The largest ``|u|``."""
        return self._compiled.max_norm()

    def max_error(self, exact: Data) -> float:
        """The largest ``|u - exact(t, p)|`` over the nodes of the domain."""
        return self._compiled.max_error(term(exact, "exact", (2,), Setting(self._grid.dimension)))

    def write(self, path: FilePath) -> None:
        """Writes all species as .vti, .vtr, .npy, .csv or .png, by the extension, whole or not at all."""
        self._compiled.write(file_path(path))

    def plot(self, ax: Any = None, **style: Any) -> Any:
        """Draws it with Matplotlib: lines in 1D, a heat map in 2D, and in 3D that of the middle plane along z.

        `ax` is the Axes to draw on, or for heat maps of several species a list of them. By default they are in a new
        figure. `style` goes to ``plot`` or ``pcolormesh``. Returns the Axes, or that list.
        """
        fields = self.values.reshape(len(self.names), *self._grid.shape)
        return draw(self._grid, dict(zip(self.names, fields)), self.time, ax, style)

    def _repr_png_(self) -> bytes:
        """The picture in a notebook."""
        with tempfile.TemporaryDirectory() as folder:
            picture = Path(folder, "solution.png")
            self.write(picture)
            return picture.read_bytes()

    def __repr__(self) -> str:
        return f"<Solution of {', '.join(self.names)} at t = {self.time:g} on {self._grid}>"


def restored(grid: Grid, stats: SolveStats, picked: int | None, names: list[str], time: float, values: Array,
             periodic: list[bool], rim_places: list[list[float]]) -> Solution:
    """Pickles name this function, and hold these arguments."""
    with np.errstate(all="ignore"):
        compiled = _core.Solution(grid._compiled, names, time, packed(values, REAL), periodic, rim_places)
    return Solution(compiled, grid, stats, picked)


class TimeSeries:
    """A ParaView time series: ``name.pvd``, and beside it a file for each frame. It is complete after each frame.

    If a series of this name is there, its frames are kept up to the time of the first one added.
    """

    __module__ = "kryphi"

    def __init__(self, path: FilePath) -> None:
        self._compiled = _core.TimeSeries(file_path(path))
        self._lock = threading.Lock()

    def add(self, solution: Solution) -> None:
        """Adds a frame. It takes the place of any at the same or a later time."""
        if not isinstance(solution, Solution):
            raise TypeError(f"a frame is {solution!r:.60}, but must be a Solution")
        with self._lock:
            self._compiled.add(solution._compiled)
