"""Solving a problem, at once or piece by piece."""

from __future__ import annotations

import contextlib
import functools
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from . import _core
from ._arrays import count, file_path, real_number
from ._boundary import Data
from ._callbacks import Setting, term
from ._compiled import FAILURE_WATCH, Compiled
from ._errors import AccuracyWarning, Error
from ._frozen import Frozen
from ._model import Model, Problem, System
from ._options import options_from
from ._solution import FilePath, Solution
from ._stats import SolveStats, stats_from


@contextlib.contextmanager
def calling_back(model: Model) -> Iterator[None]:
    """Trial steps may overflow in a callback, and the library judges the values itself. So NumPy does not warn."""
    quiet: dict[str, Any] = {kind: "ignore" for kind, action in np.geterr().items() if action == "warn"}
    is_compiled = isinstance(model._reaction, Compiled) or isinstance(model._reaction_jacobian, Compiled)
    with np.errstate(**quiet), FAILURE_WATCH if is_compiled else contextlib.nullcontext():
        yield


def require_model(problem: object) -> None:
    if not isinstance(problem, Model):
        raise TypeError(f"problem is {problem!r:.60}, but must be a kryphi.Problem or a kryphi.System")


class Activity:
    """What the thread inside an Integrator is doing. Observers hold this and not the Integrator, which is then freed
    as soon as it is dropped."""

    def __init__(self) -> None:
        self.is_stepping = False
        self.is_observing = False
        self.numpy_errors: Any = np.geterr()

    def show(self, model: Model, callback: Callable[[Solution], Any], compiled: _core.Solution) -> bool:
        """Returns whether the run goes on."""
        try:
            self.is_observing = True
            with np.errstate(**self.numpy_errors):
                verdict = callback(Solution(compiled, model.grid))
        finally:
            self.is_observing = False
        return not (verdict is False or verdict is np.False_)


class Integrator(Frozen):
    """A run that you advance piece by piece. It takes the keywords of `solve`, and may do without `t_end`.

    After any exception, Ctrl-C included, it is at the end of its last good step, and can go on. Calls from several
    threads take turns.
    """

    __module__ = "kryphi"

    def __init__(self, problem: Problem | System, **options: Any) -> None:
        require_model(problem)
        chosen = options_from(options)
        self._problem = problem  # C++ borrows its functions, and those of the options.
        self._activity = Activity()
        self._options = chosen._replace(observers=[
            each._replace(callback=functools.partial(self._activity.show, problem, each.callback))
            for each in chosen.observers])
        self._lock = threading.RLock()
        self._warned: set[str] = set()
        with calling_back(problem):
            self._compiled = _core.Integrator(problem._started(), self._options)

    def __reduce__(self) -> Any:
        raise TypeError("an Integrator cannot be pickled or copied; use save and load")

    def _move(self, action: Callable[..., None], *arguments: Any) -> None:
        with self._lock:
            if self._activity.is_stepping:
                raise RuntimeError("a callback cannot move its own run; an observer may return False to stop it")
            try:
                self._activity.is_stepping = True
                self._activity.numpy_errors = np.geterr()
                with calling_back(self._problem):
                    action(*arguments)
            finally:
                self._activity.is_stepping = False

    @contextlib.contextmanager
    def _between_steps(self) -> Iterator[_core.Integrator]:
        with self._lock:
            if self._activity.is_stepping and not self._activity.is_observing:
                raise RuntimeError("of the callbacks, only an observer can look at its own run")
            yield self._compiled

    def _warn(self) -> None:
        """Of what is new, at the caller of the caller."""
        with self._lock:
            messages = self.stats.warnings if self._compiled.warning_count() else ()
            new = [message for message in messages if message not in self._warned]
            self._warned.update(new)
        for message in new:
            warnings.warn(message, AccuracyWarning, stacklevel=3)

    def advance_to(self, t: float) -> None:
        """Steps to exactly `t`, unless an observer stops the run first."""
        self._move(self._compiled.advance_to, real_number(t, "t"))
        self._warn()

    def step_towards(self, t: float) -> None:
        """Takes the first of the steps that ``advance_to(t)`` would take."""
        self._move(self._compiled.step_towards, real_number(t, "t"))
        self._warn()

    def save(self, path: FilePath) -> None:
        """Writes a checkpoint, whole or not at all. C++ programs can load it too."""
        with self._between_steps() as run:
            run.save(file_path(path))

    def load(self, path: FilePath) -> None:
        """Takes up a checkpoint of the same problem and method. If that fails, the integrator is as it was."""
        self._move(self._compiled.load, file_path(path))

    @property
    def time(self) -> float:
        with self._lock:
            return self._compiled.time()

    @property
    def solution(self) -> Solution:
        """The present state. Later steps do not change it."""
        with self._between_steps() as run:
            return Solution(run.solution(), self._problem.grid)

    @property
    def stats(self) -> SolveStats:
        with self._between_steps() as run:
            return stats_from(run.stats())


def solve(problem: Problem | System, t_end: float, *, tolerance: float | None = None, step: float | None = None,
          **options: Any) -> Solution:
    """The solution at `t_end`, or where an observer stopped the run.

    Reasons to doubt it come as an `AccuracyWarning`. An `Error` or a KeyboardInterrupt that ends the steps has the
    last good state as its attribute `solution`.

    Parameters
    ----------
    problem : Problem or System
    t_end, t_start : float
        The run starts at 0 by default.
    tolerance : float
        Steps are controlled so that each species' error in time is about this part of its largest value.
    step : float
        Alone, the length of fixed steps. With a tolerance, the first step to try.
    method : str
        "automatic", "adams", "bdf", "stabilized", "lie", "strang", "lie_by_direction" or "strang_by_direction".
    absolute_tolerance : float, or one for each species
        Added to the allowed error.
    max_step : float
        No step is longer.
    breakpoints : list of floats
        Times that no step crosses, because the data jump there.
    order : int
        Of Adams, from 2 to 8, or of BDF, from 1 to 5; with a tolerance, the highest.
    observers : list
        From `observe_at` and `observe_every`.
    progress : bool
        Shows a bar with the time left on `sys.stderr`.
    checkpoint : path
        Saved after each `checkpoint_interval` in t, or each `checkpoint_seconds` of wall time.
    flow : str
        The reaction's stepper in a splitting: "rk4", "euler", "heun", or "dopri5" and "rosenbrock", which control
        their error to `flow_tolerance`.
    boundary_correction : bool
        False gives ordinary splitting, which loses order at the boundary.
    phi : dict
        The options of `PhiEvaluator`, from `tolerance` and `method` to `warm_start`.
    """
    end = real_number(t_end, "t_end")
    run = Integrator(problem, t_end=end, tolerance=tolerance, step=step, **options)
    try:
        run._move(run._compiled.advance_to, end)
        run._move(run._compiled.repeat_if_far_off)
    except (Error, KeyboardInterrupt) as failure:
        setattr(failure, "solution", run.solution)
        raise
    run._warn()
    return run.solution


class Level(NamedTuple):
    """One run of a convergence study. `order` is against the run before, and NaN at first."""

    step: float
    tolerance: float
    error: float
    order: float


def convergence_study(problem: Problem | System, t_end: float, *, levels: int = 4,
                      exact: Data | Sequence[Data] | None = None, **options: Any) -> list[Level]:
    """Solves `levels` times, halving the step or else dividing the tolerance by 10. Each run gives a row with its
    `step`, `tolerance`, `error` and `order`.

    Errors are against a finer run on the same grid, or against ``exact(t, p)``, of which a system has a list. The
    other keywords are those of `solve`.
    """
    require_model(problem)
    listed = [] if exact is None else exact if isinstance(exact, Sequence) else [exact]
    solutions = [term(each, "exact", (2,), Setting(problem.grid.dimension)) for each in listed]
    chosen = options_from({"t_end": real_number(t_end, "t_end"), **options})._replace(observers=())
    with calling_back(problem):
        rows = _core.convergence_study(problem._started(), chosen, min(count(levels, "levels"), 2**31 - 1), solutions)
    return [Level(*row) for row in rows]
