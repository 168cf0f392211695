"""SciPy's expm_multiply.

Its errors are relative to the result. Those of `expv` are relative to the start where that is larger, so a column
that has decayed is computed again by `expv_normalized`.
"""

from typing import Any

import numpy as np

from ._arrays import Array, is_sparse, numbers
from ._phi import PhiEvaluator, count, evaluator_for

TOLERANCE = 1e-14

# The part of its norm that a column must keep.
LEAST_KEPT = 0.02


def norms(columns: Array) -> Array:
    """Without overflow or underflow of the squares."""
    magnitudes = np.abs(columns)
    largest = magnitudes.max(axis=-2, keepdims=True, initial=np.finfo(float).tiny)
    with np.errstate(under="ignore"):
        found: Array = largest[..., 0, :] * np.sqrt(np.square(magnitudes / largest).sum(axis=-2))
    return found


def mend(evaluator: PhiEvaluator, t: complex, start: Array, value: Array) -> None:
    """Computes the columns of value = exp(tA) start again that have decayed."""
    for j in np.flatnonzero(norms(value) < LEAST_KEPT * norms(start)):
        unit, log_norm = evaluator.expv_normalized(t, start[:, j])
        with np.errstate(under="ignore"):
            value[:, j] = np.exp(log_norm) * unit


def at_times(evaluator: PhiEvaluator, times: Array, start: Array) -> Array:
    values = evaluator.expv(times, start)
    decayed = norms(values) < LEAST_KEPT * norms(start)
    outwards = np.argsort(np.abs(times))
    for place, k in enumerate(outwards):
        if not decayed[k].any():
            continue
        # A short step from the last time on the way from 0 mostly needs no mending.
        on_way = [i for i in outwards[max(0, place - 2):place] if np.real(times[i] / times[k]) > 0]
        if on_way and not np.iscomplexobj(times):
            step, before = times[k] - times[on_way[-1]], values[on_way[-1]]
            values[k] = evaluator.expv(step, before)
        else:
            step, before = times[k], start
        mend(evaluator, step, before, values[k])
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
