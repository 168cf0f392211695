"""One unknown function: its coefficients, its sides and its start."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import REAL, Array, real_list, reals, text
from ._boundary import BoundaryCondition, Condition, Data
from ._callbacks import COMPONENTS, VECTOR, Callback, Setting, Term, term
from ._grid import Grid
from ._solution import Solution

ADVECTIONS = ("centred", "upwind")
SIDES = ("left", "right", "bottom", "top", "back", "front", "rim")

# A larger grid is left to the library, which checks that there is room for it.
MOST_NODES_AT_ONCE = 20_000_000

Boundary = BoundaryCondition | Mapping[str, BoundaryCondition]
Initial = ArrayLike | Callable[..., ArrayLike] | Solution
Velocity = ArrayLike | Callable[..., Any]


@dataclass(frozen=True, eq=False)
class Species:
    """One species of a `System`. The keywords are those of a `Problem`, and `u` in its functions holds all species.

    A species that does not move needs neither `diffusion` nor `boundary`.
    """

    name: str = ""
    _: KW_ONLY
    diffusion: Data | Sequence[Data] | None = None
    boundary: Boundary | None = None
    initial: Initial | None = None
    capacity: Data = 1.0
    velocity: Velocity | None = None
    advection: str = "centred"
    decay: Data = 0.0


Species.__module__ = "kryphi"  # Only now, since its annotations are read in this module.


class Terms(NamedTuple):
    """A species as C++ reads it."""

    name: str
    diffusion: Sequence[Term | None]
    capacity: Term
    velocity: list[float] | Callback
    advection: str
    decay: Term
    others: Condition | None
    sides: dict[str, Condition]
    initial: Term | Array | Solution | None


def diffusion_from(given: Any, name: str, setting: Setting) -> Sequence[Term | None]:
    if given is None:
        return [None] * COMPONENTS
    if not isinstance(given, (tuple, list, np.ndarray)) or (isinstance(given, np.ndarray) and given.ndim == 0):
        return [term(given, name, (1, 2, 3), setting)] * COMPONENTS
    if len(given) != setting.dimension or (isinstance(given, np.ndarray) and given.ndim > 1):
        raise ValueError(f"{name} has {len(given)} entries, but must be a number, a function, or one of those for each "
                         f"axis of the {setting.dimension}D grid; for values on nodes, interpolate them in a function")
    along = [term(each, f"{name} along {axis}", (1, 2, 3), setting) for each, axis in zip(given, "xyz")]
    return [*along, *[None] * (COMPONENTS - len(along))]


def velocity_from(given: Any, name: str, setting: Setting) -> list[float] | Callback:
    if callable(given):
        return Callback(given, name, (1, 2), setting, (VECTOR,))
    if isinstance(given, (tuple, list)) and any(map(callable, given)):
        raise TypeError(f"{name} holds a function; give one function that returns all components")
    components = [0.0] if given is None else real_list(given, name)
    if len(components) != setting.dimension and components != [0]:
        raise ValueError(f"{name} must have a component for each axis of the {setting.dimension}D grid, and has "
                         f"{len(components)}")
    return components + [0.0] * (COMPONENTS - len(components))


def sides_from(given: Any, name: str, setting: Setting) -> dict[str, Condition]:
    by_side = {} if given is None else given if isinstance(given, Mapping) else {"others": given}
    for side, condition in by_side.items():
        text(side, f"a key of {name}", (*SIDES, "others"))
        if not isinstance(condition, BoundaryCondition):
            raise TypeError(f"{name} holds {condition!r:.60}, but must hold a condition such as dirichlet(0), "
                            "neumann(0) or periodic()")
    return {side: condition._in(setting) for side, condition in by_side.items()}


def initial_from(given: Any, name: str, grid: Grid, setting: Setting) -> Term | Array | Solution | None:
    if given is None or isinstance(given, Solution):
        return given
    if callable(given):
        return term(given, name, (1,), setting)
    values = reals(given, name)
    if values.ndim == 0:
        return float(values)
    if values.shape not in (grid.shape, (math.prod(grid.shape),)):
        raise ValueError(f"{name} has the shape {values.shape}, but the nodes have {grid.shape}: one more than the "
                         "cells along each axis, with x last")
    return np.array(values, REAL, order="C").reshape(-1)


def with_start_sampled(terms: Terms, grid: Grid) -> Terms:
    """A function for `initial` gets all nodes of a box at once, so that it may normalise them or draw noise."""
    if not isinstance(terms.initial, Callback) or grid._levels or math.prod(grid.shape) > MOST_NODES_AT_ONCE:
        return terms
    points = np.asarray(grid.points).reshape(grid.dimension, -1)
    values = terms.initial.evaluate(0.0, points.copy())[0]
    if isinstance(values, float):
        terms.initial.checked(0.0, points)  # It may be a norm that lacks its axis.
    return terms._replace(initial=np.array(np.broadcast_to(values, points.shape[1]), order="C"))


def terms_of(species: Species, whose: str, grid: Grid, setting: Setting) -> Terms:
    """`whose` follows each keyword in messages."""
    sides = sides_from(species.boundary, f"boundary{whose}", setting)
    return Terms(text(species.name, f"name{whose}"), diffusion_from(species.diffusion, f"diffusion{whose}", setting),
                 term(species.capacity, f"capacity{whose}", (1, 2, 3), setting),
                 velocity_from(species.velocity, f"velocity{whose}", setting),
                 text(species.advection, f"advection{whose}", ADVECTIONS),
                 term(species.decay, f"decay{whose}", (1,), setting), sides.pop("others", None), sides,
                 initial_from(species.initial, f"initial{whose}", grid, setting))
