"""Intervals, rectangles and boxes, and the shapes that are made from them."""

from __future__ import annotations

import copy
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._arrays import Array, count, real_list, real_number, text
from ._callbacks import Callback, LevelCallback, Setting
from ._frozen import Frozen
from ._vectors import Vectors

Axis = tuple[float, float, int]
Level = Callable[[Vectors], ArrayLike]
FINE_ENDS = ("lower", "upper", "both")


def is_nodes(given: Any) -> bool:
    return isinstance(given, (list, np.ndarray)) and np.size(given) > 3


def axis_from(given: Any, name: str) -> Axis:
    if is_nodes(given):
        nodes = real_list(given, name)
        return nodes[0], nodes[-1], len(nodes) - 1
    if not isinstance(given, (tuple, list)) or len(given) != 3:
        raise TypeError(f"{name} is {given!r:.60}, but must be (lower, upper, cells), or an array of 4 nodes or more")
    return (real_number(given[0], f"the lower end of {name}"), real_number(given[1], f"the upper end of {name}"),
            count(given[2], f"the number of cells of {name}"))


def graded_nodes(axis: Axis, fine_end: str, ratio: float) -> Array:
    """Smoothly graded nodes on ``(lower, upper, cells)``, for a `Grid`.

    `fine_end` is "lower", "upper" or "both". The widest cell is about `ratio` times the finest.
    """
    end = FINE_ENDS.index(text(fine_end, "fine_end", FINE_ENDS))
    return np.array(_core.graded_nodes(axis_from(axis, "the axis"), end, real_number(ratio, "ratio")))


class Grid(Frozen):
    """The nodes of an interval, a rectangle or a box. It never changes.

    Parameters
    ----------
    *axes
        x, and perhaps y and z. Each is ``(lower, upper, cells)``, or for a stretched axis an array of rising nodes.
    symmetry : str
        With "cylindrical" or "spherical", x is the radius. On a cylinder y runs along its axis.
    domain : function of p, optional
        The domain is the part of a 2D or 3D grid where this is negative, or True. Its boundary is the side "rim".
    """

    __module__ = "kryphi"

    def __init__(self, *axes: Axis | ArrayLike, symmetry: str = "none", domain: Level | None = None) -> None:
        if not 1 <= len(axes) <= 3:
            raise TypeError(f"a Grid takes one to three axes, and not {len(axes)}")
        self._axes = tuple(axis_from(given, f"the {name} axis") for given, name in zip(axes, "xyz"))
        self._stretched = {k: real_list(given, "the nodes") for k, given in enumerate(axes) if is_nodes(given)}
        self._symmetry = text(symmetry, "symmetry")
        self._levels = () if domain is None else (self._level(domain),)
        self._compile()

    def _level(self, function: Level) -> Callback:
        return LevelCallback(function, "domain", (1,), Setting(self.dimension))

    def _compile(self) -> None:
        grid = _core.Grid(self._axes)
        for axis, nodes in self._stretched.items():
            grid = grid.with_nodes(axis, nodes)
        grid = grid.with_symmetry(self._symmetry)
        for level in self._levels:
            grid = grid.with_domain(level)
        self._compiled = grid

    def _with(self, **changes: Any) -> Grid:
        changed = copy.copy(self)
        changed.__setstate__(changes)
        return changed

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_compiled"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._compile()

    def _axis_number(self, axis: int) -> int:
        if count(axis, "axis") >= self.dimension:
            raise ValueError(f"axis is {axis}, but a {self.dimension}D grid has axes up to {self.dimension - 1}")
        return int(axis)

    def with_nodes(self, axis: int, nodes: ArrayLike) -> Grid:
        """A new grid, in which axis 0, 1 or 2 has these ``cells + 1`` nodes, rising from `lower` to `upper`."""
        return self._with(_stretched={**self._stretched, self._axis_number(axis): real_list(nodes, "nodes")})

    def with_symmetry(self, symmetry: str) -> Grid:
        """A new grid that is "cylindrical" or "spherical"."""
        return self._with(_symmetry=text(symmetry, "symmetry"))

    def with_domain(self, domain: Level) -> Grid:
        """A new grid on the part of this one's domain where ``domain(p)`` is negative."""
        return self._with(_levels=(*self._levels, self._level(domain)))

    @property
    def dimension(self) -> int:
        return len(self._axes)

    @property
    def axes(self) -> tuple[Axis, ...]:
        """``(lower, upper, cells)`` of each."""
        return self._axes

    @property
    def symmetry(self) -> str:
        return self._symmetry

    @property
    def shape(self) -> tuple[int, ...]:
        """That of an array with a value for every node: ``(nz + 1, ny + 1, nx + 1)``, less the axes that it lacks."""
        return tuple(cells + 1 for _, _, cells in reversed(self._axes))

    def nodes(self, axis: int = 0) -> Array:
        """The coordinates along axis 0, 1 or 2."""
        return np.array(self._compiled.nodes(self._axis_number(axis)))

    @property
    def points(self) -> Vectors:
        """The positions of all nodes: ``points.x`` has the grid's shape."""
        backwards = np.meshgrid(*(self.nodes(axis) for axis in reversed(range(self.dimension))), indexing="ij")
        return np.array(backwards[::-1]).view(Vectors)

    def __repr__(self) -> str:
        parts = [f"<{axis[2] + 1} nodes from {axis[0]} to {axis[1]}>" if k in self._stretched else str(axis)
                 for k, axis in enumerate(self._axes)]
        parts += [f"symmetry={self._symmetry!r}"] if self._symmetry != "none" else []
        parts += ["domain=..."] if self._levels else []
        return f"Grid({', '.join(parts)})"
