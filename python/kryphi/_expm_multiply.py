"""SciPy's expm_multiply.

Its errors are relative to the result. Those of `expv` are relative to the start where that is larger, so a column
that has decayed is computed again by `expv_normalized`, unless the error that was reported is small enough for it.
"""

from typing import Any

import numpy as np

from ._arrays import Array, count, is_sparse, numbers
from ._errors import Error
from ._phi import PhiEvaluator, PhiStats, evaluator_for

TOLERANCE = 1e-14

# The part of its norm that a column must keep.
LEAST_KEPT = 0.02

# What the reported error may be, relative to a column that has kept less.
LARGEST_ERROR = 1e-13


def norms(columns: Array) -> Array:
    """Without overflow or underflow of the squares."""
    magnitudes = np.abs(columns)
    largest = magnitudes.max(axis=-2, keepdims=True, initial=np.finfo(float).tiny)
    with np.errstate(under="ignore"):
        found: Array = largest[..., 0, :] * np.sqrt(np.square(magnitudes / largest).sum(axis=-2))
    return found


def lost_digits(start: Array, values: Array, stats: PhiStats) -> Array:
    """Which columns have decayed so far that their errors may be too large."""
    least_kept = min(LEAST_KEPT, (stats.error_estimate + stats.rounding_floor) / LARGEST_ERROR)
    with np.errstate(under="ignore"):
        return norms(values) < least_kept * norms(start)


def mend(evaluator: PhiEvaluator, t: complex, start: Array, value: Array, lost: Array) -> None:
    """Computes the lost columns of value = exp(tA) start again, unless the last bits of the start decide them."""
    for j in np.flatnonzero(lost):
        try:
            unit, log_norm = evaluator.expv_normalized(t, start[:, j])
        except Error as error:
            if "ill-conditioned" not in str(error):
                raise
            continue
        with np.errstate(under="ignore"):
            value[:, j] = np.exp(log_norm) * unit


def at_times(evaluator: PhiEvaluator, times: Array, start: Array) -> Array:
    values, stats = evaluator.expv(times, start, return_stats=True)
    decayed = lost_digits(start, values, stats)
    outwards = np.argsort(np.abs(times))
    for place, k in enumerate(outwards):
        if not decayed[k].any():
            continue
        # A short step from the last time on the way from 0 mostly needs no mending.
        on_way = [i for i in outwards[max(0, place - 2):place] if np.real(times[i] / times[k]) > 0]
        if on_way and not np.iscomplexobj(times):
            step, before = times[k] - times[on_way[-1]], values[on_way[-1]]
            values[k], stats = evaluator.expv(step, before, return_stats=True)
            mend(evaluator, step, before, values[k], lost_digits(before, values[k], stats))
        else:
            mend(evaluator, times[k], start, values[k], decayed[k])
    return values


def expm_multiply(A: Any, B: Any, start: complex | None = None, stop: complex | None = None, num: int | None = None,
                  endpoint: bool | None = None, traceA: complex | None = None) -> Any:
    """``exp(A) B``, or ``exp(tA) B`` at evenly spaced times, in the place of `scipy.sparse.linalg.expm_multiply`.

    Each column is right to about 1e-13 of its own norm, unless the last bits of `A` decide more than that.

    Parameters
    ----------
    A : SciPy sparse array or matrix, dense array, or LinearOperator
    B : array of shape (n,) or (n, columns), dense or sparse
    start, stop, num, endpoint : optional
        The times, as for `numpy.linspace`.
    traceA : number, optional
        Not needed, and ignored.

    Returns
    -------
    An array of the shape of `B`, in double precision. Times add a first axis. Without them, a sparse `B` or a
    `numpy.matrix` gives one of its own type.
    """
    spaced = not (start is None and stop is None and num is None and endpoint is None)
    if not spaced:
        times: Array = np.ones(1)
    elif start is None or stop is None:
        raise TypeError("expm_multiply needs both start and stop, or none of start, stop, num and endpoint")
    elif numbers(start, "start").ndim + numbers(stop, "stop").ndim > 0:
        raise ValueError("start and stop must be single numbers")
    else:
        times = np.linspace(start + 0.0, stop, 50 if num is None else count(num, "num"),
                            endpoint is None or bool(endpoint))
    columns = numbers(B, "B")
    evaluator = evaluator_for(times, A, columns, {"tolerance": TOLERANCE})
    evaluator._arguments(times, columns, "B")
    values = at_times(evaluator, times, columns if columns.ndim == 2 else columns[:, None])
    values = values.reshape(len(times), *columns.shape)
    if spaced:
        return values
    if is_sparse(B):
        return type(B)(values[0])
    return values[0].view(np.matrix) if isinstance(B, np.matrix) else values[0]
