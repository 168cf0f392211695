"""against_py_pde.py NATIVE: times kryphi.solve beside py-pde and beside C++, on one thread, and prints a table."""

import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pde

import kryphi as kp
import peer
from models import CONDUCTOR, GRAY_SCOTT, Model

REFERENCE_TOLERANCE = 1e-9
REPEATS = 5

# No solver of py-pde gets longer, in seconds.
TIME_LIMIT = 60


class Result(NamedTuple):
    seconds: float
    error: float
    solver: str


def best_of_peer(model: Model, problem: peer.Peer, exact: Any, wanted: float) -> Result:
    best = Result(TIME_LIMIT, np.nan, "none")
    for name, ladder in peer.ladders(problem).items():
        for setting in ladder:
            seconds, values = peer.run(problem, setting, model, best.seconds)
            error = np.inf if values is None else float(np.abs(values - exact).max())
            print(f"{model.name}, {name}: {seconds:.2f} s, error {error:.1e}", file=sys.stderr)
            if error <= wanted and seconds < best.seconds:
                best = Result(seconds, error, name)
            if error <= wanted or seconds >= best.seconds:
                break
    return best


def solved(model: Model, reaction: str, tolerance: float) -> Any:
    return kp.solve(model.make(model.reactions[reaction]), model.t_end, tolerance=tolerance).values


def tolerance_for(model: Model, reaction: str, exact: Any, wanted: float) -> tuple[float, float]:
    """The loosest of a ladder that reaches the error, and the error that it gives."""
    tolerance = 1024 * wanted
    while (error := float(np.abs(solved(model, reaction, tolerance) - exact).max())) > wanted:
        tolerance /= 2
    return tolerance, error


def seconds_of(model: Model, reaction: str, tolerance: float) -> float:
    start = time.perf_counter()
    solved(model, reaction, tolerance)
    return time.perf_counter() - start


def median(measure: Callable[[], float]) -> float:
    return statistics.median(measure() for _ in range(REPEATS))


def race(model: Model, title: str, problem: peer.Peer, wanted: float) -> str:
    """A row of the table."""
    exact = solved(model, "cfunc", REFERENCE_TOLERANCE)
    if model is GRAY_SCOTT:
        peer_exact = exact[:, :-1, :-1].swapaxes(1, 2)
    else:  # Its cells are not kryphi's, so it has a reference of its own.
        tight = {"method": "BDF", "rtol": REFERENCE_TOLERANCE, "atol": REFERENCE_TOLERANCE, **problem.implicit}
        peer_exact = peer.run(problem, peer.Setting(pde.ScipySolver, None, tight), model, np.inf)[1]
    best = best_of_peer(model, problem, peer_exact, wanted)
    tolerance, error = tolerance_for(model, "NumPy", exact, best.error)
    own = median(lambda: seconds_of(model, "NumPy", tolerance))
    arguments = [sys.argv[1], model.name, str(model.cells), str(model.t_end), str(tolerance)]
    native = median(lambda: float(subprocess.check_output(arguments)))
    compiled = median(lambda: seconds_of(model, "cfunc", tolerance))
    return (f"| {title} | {own:.3g} s | {error:.0e} | {best.solver} | {best.seconds:.3g} s | {best.error:.0e} "
            f"| **{best.seconds / own:.1f}** | {compiled:.3g} s | {native:.3g} s |")


def main() -> None:
    rows = [race(GRAY_SCOTT, "Gray-Scott, 512²", peer.gray_scott(), 5e-5),
            race(CONDUCTOR, "Conductor, 256²", peer.conductor(), 1e-5)]
    print("| Problem | kryphi | Error | py-pde's best | Its time | Its error | Ratio | With a `cfunc` | In C++ |",
          "| --- " * 9 + "|", *rows, sep="\n")


if __name__ == "__main__":
    main()
