"""exp(tA) b and sums of phi-functions."""

from __future__ import annotations

import threading
from collections.abc import Callable
from typing import Any, Literal, NamedTuple, TypeVar, overload

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._arrays import COMPLEX, Array, common_type, count, numbers, packed, real_number, text
from ._operators import describe, sized

Result = TypeVar("Result")


class PhiStats(NamedTuple):
    """What one call did. Both errors are relative, as the tolerance is."""

    method: str
    matvecs: int
    solves: int
    factorizations: int
    substeps: int
    dimension: int
    error_estimate: float
    rounding_floor: float


class Options(NamedTuple):
    tolerance: float = 1e-10
    method: str = "automatic"
    memory_budget: float = 0
    work_limit: float = 10_000_000
    max_dimension: int = 0
    orthogonalization: int = 0
    warm_start: bool = False

    def checked(self) -> Options:
        return Options(real_number(self.tolerance, "tolerance"), text(self.method, "method"),
                       count(self.memory_budget, "memory_budget"), count(self.work_limit, "work_limit"),
                       count(self.max_dimension, "max_dimension"), count(self.orthogonalization, "orthogonalization"),
                       bool(self.warm_start))


class PhiEvaluator:
    """Applies the phi-functions of one operator again and again.

    It keeps its own copy of a matrix, its workspace and its factorisation. Calls from several threads take turns.

    Parameters
    ----------
    A : SciPy sparse array or matrix, dense array, or LinearOperator
        Square, real or complex, in any units.
    tolerance : float
        Bound on ``|error| / max(|value|, |b|)`` in the 2-norm, from 1e-15 to below 1.
    method : str
        "automatic", "arnoldi", "lanczos", "chebyshev", "faber", "uniformization", "shift_invert", "entrywise"
        or "dense".
    mass : matrix, optional
        Makes the equation ``mass @ u' = A @ u + ...``.
    weights : array, optional
        Declares that ``diag(weights) @ A`` is symmetric or Hermitian.
    shifted_solver : callable, optional
        ``shifted_solver(shift)`` returns a function that solves ``(I - shift A) x = b``.
    memory_budget : int
        Bytes for bases and factors. 0 lets each method choose.
    work_limit : int
        Products and solves that one call may spend.
    max_dimension, orthogonalization : int
        The largest Krylov dimension, and the vectors that Arnoldi orthogonalises against. 0 lets it choose.
    warm_start : bool
        Begins each call with what the last one found. The last digits then depend on earlier calls.
    """

    __module__ = "kryphi"

    def __init__(self, A: Any, *, tolerance: float = 1e-10, method: str = "automatic", mass: Any = None,
                 weights: ArrayLike | None = None,
                 shifted_solver: Callable[[Any], Callable[[Array], ArrayLike]] | None = None,
                 memory_budget: float = 0, work_limit: float = 10_000_000, max_dimension: int = 0,
                 orthogonalization: int = 0, warm_start: bool = False) -> None:
        options = Options(tolerance, method, memory_budget, work_limit, max_dimension, orthogonalization,
                          warm_start).checked()
        description = describe(A, mass, weights, shifted_solver)
        kind = _core.ComplexEvaluator if description.dtype == COMPLEX else _core.RealEvaluator
        self._compiled = kind(description, options)
        self._description = description._replace(matrix=None, mass=None)  # C++ borrows its functions.
        self._lock = threading.RLock()
        self._busy = False

    def __reduce__(self) -> Any:
        raise TypeError("a PhiEvaluator cannot be pickled or copied; send the matrix, and make one in each process")

    def _arguments(self, t: ArrayLike, b: Any, name: str) -> tuple[Array, Array, Array, Array]:
        """Both as they were given, and then packed, with a row for each vector."""
        times, columns = numbers(t, "t"), numbers(b, name)
        size = self._description.size
        if times.ndim > 1:
            raise ValueError(f"t has the shape {times.shape}, but must be a number or a list of numbers")
        if columns.ndim not in (1, 2) or len(columns) != size:
            raise ValueError(f"{name} has the shape {columns.shape}, but A needs ({size},) or ({size}, columns)")
        dtype = common_type(self._description.dtype, times.dtype, columns.dtype)
        return times, columns, packed(times.reshape(-1), dtype), packed(np.atleast_2d(columns.T), dtype)

    def _call(self, function: Callable[[Array, Array, Array], Result], t: Array, b: Array, out: Array) -> Result:
        with self._lock:
            if self._busy:
                raise RuntimeError("a PhiEvaluator cannot be called from within one of its own calls")
            try:
                self._busy = True
                return function(t, b, out)
            finally:
                self._busy = False

    @overload
    def expv(self, t: ArrayLike, b: Any, *, return_stats: Literal[False] = ...) -> Array: ...
    @overload
    def expv(self, t: ArrayLike, b: Any, *, return_stats: Literal[True]) -> tuple[Array, PhiStats]: ...

    def expv(self, t: ArrayLike, b: Any, *, return_stats: bool = False) -> Array | tuple[Array, PhiStats]:
        """``exp(tA) b``, as `kryphi.expv`."""
        times, columns, packed_times, rows = self._arguments(t, b, "b")
        out = np.empty((times.size, *rows.shape), rows.dtype)
        stats = self._call(self._compiled.block, packed_times, rows, out)
        value = out.swapaxes(1, 2).reshape(times.shape + columns.shape)
        return (value, PhiStats(*stats)) if return_stats else value

    @overload
    def phiv(self, t: ArrayLike, B: Any, *, return_stats: Literal[False] = ...) -> Array: ...
    @overload
    def phiv(self, t: ArrayLike, B: Any, *, return_stats: Literal[True]) -> tuple[Array, PhiStats]: ...

    def phiv(self, t: ArrayLike, B: Any, *, return_stats: bool = False) -> Array | tuple[Array, PhiStats]:
        """The sum of ``t**j phi_j(tA) B[:, j]``, as `kryphi.phiv`."""
        times, _, packed_times, rows = self._arguments(t, B, "B")
        out = np.empty((times.size, rows.shape[1]), rows.dtype)
        stats = self._call(self._compiled.phiv, packed_times, rows, out)
        value = out.reshape(*times.shape, rows.shape[1])
        return (value, PhiStats(*stats)) if return_stats else value

    @overload
    def expv_normalized(self, t: complex, b: Any, *, return_stats: Literal[False] = ...) -> tuple[Array, float]: ...

    @overload
    def expv_normalized(self, t: complex, b: Any, *, return_stats: Literal[True]) -> tuple[Array, float, PhiStats]:
        ...

    def expv_normalized(self, t: complex, b: Any, *,
                        return_stats: bool = False) -> tuple[Array, float] | tuple[Array, float, PhiStats]:
        """``exp(tA) b`` as a unit vector and the logarithm of its norm, as `kryphi.expv_normalized`."""
        times, columns, packed_times, rows = self._arguments(t, b, "b")
        if times.ndim != 0 or columns.ndim != 1:
            raise ValueError(f"expv_normalized takes one time and one vector, but their shapes are {times.shape} "
                             f"and {columns.shape}")
        unit = np.empty_like(rows[0])
        log_norm, stats = self._call(self._compiled.normalized, packed_times, rows[0], unit)
        return (unit, log_norm, PhiStats(*stats)) if return_stats else (unit, log_norm)


def evaluator_for(t: ArrayLike, A: Any, b: Any, options: dict[str, Any]) -> PhiEvaluator:
    return PhiEvaluator(sized(A, numbers(t, "t"), numbers(b, "b")) if callable(A) else A, **options)


@overload
def expv(t: ArrayLike, A: Any, b: Any, *, return_stats: Literal[False] = ..., **options: Any) -> Array: ...
@overload
def expv(t: ArrayLike, A: Any, b: Any, *, return_stats: Literal[True], **options: Any) -> tuple[Array, PhiStats]: ...


def expv(t: ArrayLike, A: Any, b: Any, *, return_stats: Any = False, **options: Any) -> Any:
    """``exp(tA) b``.

    Parameters
    ----------
    t : number or list of numbers
        Real or complex, of either sign and in any order.
    A : SciPy sparse array or matrix, dense array, LinearOperator, or function ``y = A(x)``
    b : array of shape (n,) or (n, columns)
        Each column is taken to the tolerance.
    return_stats : bool
        Whether a `PhiStats` follows the result.
    **options
        Those of `PhiEvaluator`, such as ``tolerance=1e-10``.

    Returns
    -------
    An array of the shape of `b`. A list of times adds a first axis.
    """
    return evaluator_for(t, A, b, options).expv(t, b, return_stats=return_stats)


@overload
def phiv(t: ArrayLike, A: Any, B: Any, *, return_stats: Literal[False] = ..., **options: Any) -> Array: ...
@overload
def phiv(t: ArrayLike, A: Any, B: Any, *, return_stats: Literal[True], **options: Any) -> tuple[Array, PhiStats]: ...


def phiv(t: ArrayLike, A: Any, B: Any, *, return_stats: Any = False, **options: Any) -> Any:
    """The sum over j of ``t**j phi_j(tA) B[:, j]``.

    That solves ``u' = A u + B[:, 1] + t B[:, 2] + t**2 / 2 B[:, 3] + ...`` from ``u(0) = B[:, 0]``. `B` has 1 to 21
    columns, and the other arguments are those of `expv`. The result has the shape (n,), or (len(t), n).
    """
    return evaluator_for(t, A, B, options).phiv(t, B, return_stats=return_stats)


@overload
def expv_normalized(t: complex, A: Any, b: Any, *, return_stats: Literal[False] = ...,
                    **options: Any) -> tuple[Array, float]: ...


@overload
def expv_normalized(t: complex, A: Any, b: Any, *, return_stats: Literal[True],
                    **options: Any) -> tuple[Array, float, PhiStats]: ...


def expv_normalized(t: complex, A: Any, b: Any, *, return_stats: Any = False, **options: Any) -> Any:
    """``(unit, log_norm)`` with ``exp(tA) b = exp(log_norm) unit``.

    Both are right to the tolerance however far the norm grows or decays. The arguments are those of `expv`, for one
    time and one vector.
    """
    return evaluator_for(t, A, b, options).expv_normalized(t, b, return_stats=return_stats)
