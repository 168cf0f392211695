"""Two problems of the C++ benchmarks, with their reactions through NumPy and through Numba."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numba
import numpy as np

import kryphi as kp

FEEDING, REMOVAL = 0.03, 0.092
DIFFUSIONS = (2e-5, 1e-5)
HALF_SIDE = 1.25


class Model(NamedTuple):
    """`name` is that in native.cpp."""

    name: str
    cells: int
    t_end: float
    make: Callable[[Any], kp.Problem | kp.System]
    reactions: dict[str, Any]


def seed(x: Any, y: Any) -> Any:
    return np.exp(-400 * (x * x + 2 * y * y + x * y))


def gray_scott(reaction: Any) -> kp.System:
    side = (-HALF_SIDE, HALF_SIDE, GRAY_SCOTT.cells)
    species = [kp.Species(diffusion=DIFFUSIONS[0], initial=lambda p: 1 - seed(p.x, p.y) / 2),
               kp.Species(diffusion=DIFFUSIONS[1], initial=lambda p: seed(p.x, p.y) / 3)]
    return kp.System(kp.Grid(side, side), species, boundary=kp.periodic(), reaction=reaction)


def turnover_in_arrays(t: float, p: Any, u: Any) -> Any:
    feed, catalyst = u
    turnover = feed * catalyst * catalyst
    return FEEDING * (1 - feed) - turnover, turnover - REMOVAL * catalyst


def turnover_at_node(t: float, x: float, y: float, z: float, u: Any, f: Any) -> None:
    turnover = u[0] * u[1] * u[1]
    f[0], f[1] = FEEDING * (1 - u[0]) - turnover, turnover - REMOVAL * u[1]


def conductivity(x: Any, y: Any) -> Any:
    return 1 + 0.8 * np.sin(4 * np.pi * x) * np.sin(4 * np.pi * y)


def side_data(t: float, x: Any, y: Any) -> Any:
    return 0.2 + 0.15 * np.sin(4 * t + 3 * x) * np.cos(2 * y)


def conductor(reaction: Any) -> kp.Problem:
    side = (0, 1, CONDUCTOR.cells)
    return kp.Problem(kp.Grid(side, side), diffusion=lambda p: conductivity(p.x, p.y), reaction=reaction,
                      boundary=kp.dirichlet(lambda t, p: side_data(t, p.x, p.y)),
                      initial=lambda p: side_data(0, p.x, p.y))


GRAY_SCOTT = Model("gray_scott", 512, 500, gray_scott, {
    "NumPy": turnover_in_arrays,
    "cfunc": numba.cfunc(kp.NODE_SIGNATURE)(turnover_at_node)})
CONDUCTOR = Model("conductor", 256, 1, conductor, {
    "NumPy": lambda t, p, u: 3 * u * (1 - u),
    "cfunc": numba.cfunc("f8(f8, f8, f8, f8, f8)")(lambda t, x, y, z, u: 3 * u * (1 - u))})
