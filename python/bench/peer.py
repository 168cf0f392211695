"""The problems of models.py in py-pde, with fused Numba loops around its operators."""

import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numba
import numpy as np
import pde
import scipy.sparse as sp

from models import (CONDUCTOR, DIFFUSIONS, FEEDING, GRAY_SCOTT, HALF_SIDE, REMOVAL, Model, conductivity, seed,
                    side_data)

pde.config["backend.numba.multithreading"] = "never"

Rate = Callable[[Any, float], Any]


class Equation(pde.PDEBase):  # type: ignore[misc]
    def __init__(self, rate: Rate) -> None:
        super().__init__()
        self.rate = numba.njit(rate, fastmath=True)

    def evolution_rate(self, state: Any, t: float = 0) -> Any:
        result = state.copy()
        result.data = self.rate(state.data, t)
        return result

    def make_evolution_rate(self, state: Any, backend: Any) -> Any:
        return self.rate


class Peer(NamedTuple):
    equation: Equation
    start: Any
    radius: float  # Of the Jacobian.
    implicit: dict[str, Any]  # What SciPy's implicit solvers need.


def gray_scott() -> Peer:
    """Its cells are centred on kryphi's nodes."""
    cells = GRAY_SCOTT.cells
    h = 2 * HALF_SIDE / cells
    grid = pde.CartesianGrid([(-HALF_SIDE - h / 2, HALF_SIDE - h / 2)] * 2, cells, periodic=True)
    laplace = grid.make_operator("laplace", bc="periodic", backend="numba")

    def rate(u: Any, t: float) -> Any:
        out = np.empty_like(u)
        laplace(u[0], out[0])
        laplace(u[1], out[1])
        for i in range(cells):
            for j in range(cells):
                turnover = u[0, i, j] * u[1, i, j] * u[1, i, j]
                out[0, i, j] = DIFFUSIONS[0] * out[0, i, j] + FEEDING * (1 - u[0, i, j]) - turnover
                out[1, i, j] = DIFFUSIONS[1] * out[1, i, j] + turnover - REMOVAL * u[1, i, j]
        return out

    bump = seed(grid.cell_coords[..., 0], grid.cell_coords[..., 1])
    start = pde.FieldCollection([pde.ScalarField(grid, 1 - bump / 2), pde.ScalarField(grid, bump / 3)])
    return Peer(Equation(rate), start, 8 * DIFFUSIONS[0] / h**2 + 0.3, {})


def conductor() -> Peer:
    """py-pde has no operator for div(D grad u), so this is one loop over its cells."""
    cells = CONDUCTOR.cells
    grid = pde.CartesianGrid([(0, 1)] * 2, cells)
    centres, faces = grid.axes_coords[0], np.linspace(0, 1, cells + 1)
    across_x = cells**2 * conductivity(faces[:, None], centres)
    across_y = cells**2 * conductivity(centres[:, None], faces)
    data = numba.njit(side_data)

    def rate(u: Any, t: float) -> Any:
        full = np.empty((cells + 2, cells + 2))
        for i in range(cells):
            for j in range(cells):
                full[i + 1, j + 1] = u[i, j]
            full[0, i + 1] = 2 * data(t, 0.0, centres[i]) - u[0, i]
            full[-1, i + 1] = 2 * data(t, 1.0, centres[i]) - u[-1, i]
            full[i + 1, 0] = 2 * data(t, centres[i], 0.0) - u[i, 0]
            full[i + 1, -1] = 2 * data(t, centres[i], 1.0) - u[i, -1]
        out = np.empty_like(u)
        for i in range(cells):
            for j in range(cells):
                own = full[i + 1, j + 1]
                out[i, j] = (across_x[i, j] * (full[i, j + 1] - own) + across_x[i + 1, j] * (full[i + 2, j + 1] - own)
                             + across_y[i, j] * (full[i + 1, j] - own) + across_y[i, j + 1] * (full[i + 1, j + 2] - own)
                             + 3 * own * (1 - own))
        return out

    line = sp.diags_array([1.0, 1.0, 1.0], offsets=[-1, 0, 1], shape=(cells, cells))
    start = pde.ScalarField(grid, side_data(0, centres[:, None], centres))
    return Peer(Equation(rate), start, 8 * 1.8 * cells**2, {"jac_sparsity": sp.kronsum(line, line)})


class Setting(NamedTuple):
    """A solver, the first step, and its keywords."""

    solver: Any
    step: float | None
    keywords: dict[str, Any]


def ladders(peer: Peer) -> dict[str, Iterator[Setting]]:
    """For each solver, ever more accurate settings. Fixed steps begin at their limit of stability. Its implicit and
    Crank-Nicolson solvers iterate without a Jacobian, which needs shorter steps than Euler's."""
    def fixed(solver: Any, limit: float) -> Iterator[Setting]:
        return (Setting(solver, limit / peer.radius / 2**k, {}) for k in range(8))

    def adaptive(solver: Any) -> Iterator[Setting]:
        return (Setting(solver, 1 / peer.radius, {"adaptive": True, "tolerance": 10.0**-k}) for k in range(3, 10))

    def of_scipy(method: str, **more: Any) -> Iterator[Setting]:
        return (Setting(pde.ScipySolver, None, {"method": method, "rtol": 10.0**-k, "atol": 10.0**-k, **more})
                for k in range(3, 11))

    implicit = {f"SciPy's {name}": of_scipy(name, **peer.implicit) for name in ("BDF", "Radau") if peer.implicit}
    return {**implicit, "Adams-Bashforth": fixed(pde.AdamsBashforthSolver, 1),
            "Runge-Kutta": fixed(pde.RungeKuttaSolver, 2.78), "Euler": fixed(pde.EulerSolver, 2),
            "adaptive Runge-Kutta": adaptive(pde.RungeKuttaSolver), "adaptive Euler": adaptive(pde.EulerSolver),
            "SciPy's RK23": of_scipy("RK23"), "SciPy's RK45": of_scipy("RK45")}


def run(peer: Peer, setting: Setting, model: Model, time_limit: float) -> tuple[float, Any]:
    """The seconds after compiling, and the values. A run that would pass the limit is given up."""
    def stepper() -> Any:
        return setting.solver(peer.equation, backend="numba", **setting.keywords).make_stepper(peer.start, step)

    step = None if setting.step is None else model.t_end / np.ceil(model.t_end / setting.step / 100) / 100
    advance = stepper()
    advance(peer.start.copy(), 0, 10 / peer.radius)
    if setting.solver is pde.AdamsBashforthSolver:
        advance = stepper()  # It keeps a history.
    state = peer.start.copy()
    is_implicit = "jac_sparsity" in setting.keywords
    now, seconds = 0.0, 0.0
    for end in (model.t_end,) if is_implicit else (model.t_end / 100, model.t_end / 10, model.t_end):
        start = time.perf_counter()
        now = advance(state, now, end)
        seconds += time.perf_counter() - start
        if seconds * model.t_end / end > 3 * time_limit:
            return np.inf, None
    return seconds, state.data
