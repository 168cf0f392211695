"""Reaction-diffusion problems of one species or of several."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import text
from ._boundary import Data
from ._callbacks import VECTOR, Callback, Setting
from ._compiled import Compiled
from ._frozen import Frozen
from ._grid import Grid
from ._signatures import is_compiled
from ._solution import Solution
from ._species import ADVECTIONS, Boundary, Initial, Species, Velocity, terms_of, with_start_sampled

Function = Callable[..., Any]


class Model(Frozen):
    """What `Problem` and `System` share. C++ reads its members."""

    def __init__(self, grid: Grid, species: Sequence[Species], is_system: bool, reaction: Function | None,
                 reaction_jacobian: Function | None, reaction_gradient: Function | None, flux: Function | None,
                 flux_advection: str) -> None:
        if not isinstance(grid, Grid):
            raise TypeError(f"grid is {grid!r:.60}, but must be a kryphi.Grid")
        setting = Setting(grid.dimension, len(species), is_system)
        each = (len(species),) if is_system else ()

        def read(function: Any, name: str, allowed: tuple[int, ...], shape: tuple[int, ...]) -> Callback | None:
            return None if function is None else Callback(function, name, allowed, setting, shape)

        def read_any(function: Any, name: str, allowed: tuple[int, ...], levels: int) -> Callback | Compiled | None:
            if is_compiled(function):
                return Compiled(function, name, len(species), len(species) ** levels)
            return read(function, name, allowed, each * levels)

        self._grid = grid
        self._species = [terms_of(one, f" of species {one.name or s}" if is_system else "", grid, setting)
                         for s, one in enumerate(species)]
        self._reaction = read_any(reaction, "reaction", (3, 4), 1)
        self._reaction_jacobian = read_any(reaction_jacobian, "reaction_jacobian", (3,), 2)
        self._reaction_gradient = read(reaction_gradient, "reaction_gradient", (3,), (*each, VECTOR))
        self._flux = read(flux, "flux", (4,), (*each, VECTOR))
        self._flux_advection = text(flux_advection, "flux_advection", ADVECTIONS)

    def _started(self) -> Model:
        """As a run takes it."""
        started = copy.copy(self)
        started._species = [with_start_sampled(terms, self._grid) for terms in self._species]
        return started

    @property
    def grid(self) -> Grid:
        return self._grid

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {len(self._species)} species on {self._grid}>"


class Problem(Model):
    """``c u_t = div(D grad u) - v . grad u - decay u - div F + f`` on a grid.

    Functions get many points at once: `t` is a float, `u` an array, and `p` and `grad` are `Vectors`, whose ``p.x``,
    ``p.y`` and ``p.z`` are arrays. They return a number, or an array with one for each point; for a vector, a list of
    those. Their parameters tell what they depend on, and under the names t, p, u and grad, any may be left out.

    Parameters
    ----------
    grid : Grid
    diffusion : number, function of (p), (t, p) or (t, p, u), or a tuple with one of those for each axis
        D, which is not negative.
    boundary : condition, or dict of conditions
        The keys are "left" and "right" along x, "bottom" and "top" along y, "back" and "front" along z, "rim" on a
        curved domain, and "others" for the sides that are not named.
    initial : number, function of (p), array of the shape `grid.shape`, or Solution
    reaction : function of (t, p, u) or (t, p, u, grad), or Numba cfunc, optional
        f.
    capacity : number, or function of (p), (t, p) or (t, p, u)
        c, which is positive.
    velocity : a number for each axis, or function of (p) or (t, p), optional
        v.
    decay : number, or function of (p)
    flux : function of (t, p, u, grad), optional
        F, a vector.
    advection, flux_advection : str
        The differences for v and for F: "centred" of second order, or "upwind", which do not oscillate.
    name : str
        For messages and files.
    reaction_jacobian, reaction_gradient : functions of (t, p, u), optional
        The exact df/du, and the vector of f's derivatives along the axes.
    """

    __module__ = "kryphi"

    def __init__(self, grid: Grid, *, diffusion: Data | Sequence[Data], boundary: Boundary | None = None,
                 initial: Initial, reaction: Function | None = None, capacity: Data = 1.0,
                 velocity: Velocity | None = None, decay: Data = 0.0, flux: Function | None = None,
                 advection: str = "centred", flux_advection: str = "centred", name: str = "",
                 reaction_jacobian: Function | None = None, reaction_gradient: Function | None = None) -> None:
        species = Species(name, diffusion=diffusion, boundary=boundary, initial=initial, capacity=capacity,
                          velocity=velocity, advection=advection, decay=decay)
        super().__init__(grid, [species], False, reaction, reaction_jacobian, reaction_gradient, flux, flux_advection)


def starts_of(initial: Any, count: int) -> list[Any]:
    """The initial data of each species."""
    if isinstance(initial, Solution):
        initial = [initial.species(s) for s in range(len(initial.names))]
    if not isinstance(initial, (list, tuple)) and np.ndim(initial) == 0:
        raise TypeError(f"initial is {initial!r:.60}, but must be a Solution, or a list with an entry for each species")
    if len(initial) != count:
        raise ValueError(f"initial has {len(initial)} species, but the system has {count}")
    return list(initial)


class System(Model):
    """Coupled species, each with the equation of a `Problem`.

    In all its functions `u` has a row for each species, so ``a, b = u`` works, and `grad` is a tuple of `Vectors`.

    Parameters
    ----------
    grid : Grid
    species : list of Species
    reaction : function of (t, p, u) or (t, p, u, grad), or Numba cfunc, optional
        Returns a list with f of each species.
    boundary : optional
        For the species that move and have none of their own.
    initial : Solution, or list with an entry for each species, optional
        Takes the place of the species' own.
    flux : function of (t, p, u, grad), optional
        Returns a list with the vector F of each species.
    flux_advection : str
        "centred" or "upwind".
    reaction_jacobian : function of (t, p, u), optional
        Its entry ``[s][r]`` is the exact ``df_s/du_r``.
    reaction_gradient : function of (t, p, u), optional
        Its entry ``[s][a]`` is the exact derivative of ``f_s`` along axis a.
    """

    __module__ = "kryphi"

    def __init__(self, grid: Grid, species: Iterable[Species], *, reaction: Function | None = None,
                 boundary: Boundary | None = None, initial: Solution | ArrayLike | Sequence[Initial] | None = None,
                 flux: Function | None = None, flux_advection: str = "centred",
                 reaction_jacobian: Function | None = None, reaction_gradient: Function | None = None) -> None:
        listed = list(species) if isinstance(species, Iterable) else []
        if not listed or not all(isinstance(one, Species) for one in listed):
            raise TypeError(f"species is {species!r:.60}, but must be a list of one kryphi.Species or more")
        listed = [one if one.boundary is not None or (one.diffusion is None and one.velocity is None)
                  else replace(one, boundary=boundary) for one in listed]
        if initial is not None:
            listed = [replace(one, initial=start) for one, start in zip(listed, starts_of(initial, len(listed)))]
        super().__init__(grid, listed, True, reaction, reaction_jacobian, reaction_gradient, flux, flux_advection)
