"""The keywords of a run."""

from __future__ import annotations

import difflib
import math
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from . import _phi
from ._arrays import count, file_path, real_list, real_number, text
from ._solution import Solution


class Observer(NamedTuple):
    """Sees the solution at chosen times, on which steps then end. Make it with `observe_at` or `observe_every`."""

    callback: Callable[[Any], Any]
    times: list[float]
    interval: float | None


def observer(callback: Callable[[Solution], Any], times: list[float], interval: float | None) -> Observer:
    if not callable(callback):
        raise TypeError(f"the observer's callback is {callback!r:.60}, but must be a function of a Solution")
    return Observer(callback, times, interval)


def observe_at(times: ArrayLike, callback: Callable[[Solution], Any]) -> Observer:
    """An observer that calls ``callback(solution)`` at these times. If that returns False, the run stops."""
    return observer(callback, real_list(times, "times"), None)


def observe_every(interval: float, callback: Callable[[Solution], Any]) -> Observer:
    """The same at `t_start`, and at each multiple of `interval` after it."""
    return observer(callback, [], real_number(interval, "interval"))


def observers_from(given: Any, name: str) -> list[Observer]:
    listed = [given] if isinstance(given, Observer) or not isinstance(given, Iterable) else list(given)
    if not all(isinstance(each, Observer) for each in listed):
        raise TypeError(f"{name} is {given!r:.60}, but must hold results of observe_at or observe_every")
    return listed


def require_known(given: Iterable[str], known: Collection[str], kind: str) -> None:
    for name in given:
        if name not in known:
            near = difflib.get_close_matches(str(name), known, 1)
            hint = f"did you mean {near[0]}?" if near else f"they are {', '.join(known)}"
            raise TypeError(f"{name!r} is no {kind}; {hint}")


def phi_from(given: Any, name: str) -> _phi.Options:
    if not isinstance(given, Mapping):
        raise TypeError(f"{name} is {given!r:.60}, but must be a dict such as {{'method': 'chebyshev'}}")
    require_known(given, _phi.Options._fields, "option of the phi-functions")
    return _phi.Options(**given).checked()


def flag(given: Any, name: str) -> bool:
    if given not in (True, False):
        raise TypeError(f"{name} is {given!r:.60}, but must be True or False")
    return bool(given)


def order_from(given: Any, name: str) -> int:
    if count(given, name) >= 2**31:
        raise ValueError(f"{name} is {given}, which no method has")
    return int(given)


class Options(NamedTuple):
    """As C++ reads them. `solve` describes them."""

    t_start: float = 0.0
    t_end: float = math.nan
    step: float = 0.0
    tolerance: float = 0.0
    method: str = "automatic"
    flow: str = "rk4"
    boundary_correction: bool = True
    phi: _phi.Options = _phi.Options()
    flow_tolerance: float = 1e-8
    absolute_tolerance: Collection[float] = ()
    max_step: float = math.inf
    breakpoints: Collection[float] = ()
    order: int = 0
    observers: Collection[Observer] = ()
    checkpoint: str = ""
    checkpoint_interval: float = math.inf
    checkpoint_seconds: float = math.inf
    progress: bool = False


READERS: dict[str, Callable[[Any, str], Any]] = {
    **dict.fromkeys(Options._fields, real_number),
    "method": text, "flow": text, "boundary_correction": flag, "phi": phi_from, "absolute_tolerance": real_list,
    "breakpoints": real_list, "order": order_from, "observers": observers_from, "checkpoint": file_path,
    "progress": flag,
}


def options_from(keywords: Mapping[str, Any]) -> Options:
    """None stands for the default."""
    require_known(keywords, Options._fields, "option")
    options = Options(**{name: READERS[name](value, name) for name, value in keywords.items() if value is not None})
    if bool(options.checkpoint) != (min(options.checkpoint_interval, options.checkpoint_seconds) < math.inf):
        raise TypeError("checkpoint, a path, goes with checkpoint_interval or checkpoint_seconds")
    return options
