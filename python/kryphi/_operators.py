"""Matrices, linear operators and functions, in the one form that the compiled module reads."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ._arrays import REAL, Array, common_type, is_sparse, numbers, packed

VectorMap = Callable[[Array], Any]


class Lines(NamedTuple):
    """A matrix that is compressed by rows or by columns."""

    starts: Array
    indices: Array
    values: Array
    by_columns: bool


class Description(NamedTuple):
    """Either `matrix` or `product` is set."""

    size: int
    dtype: np.dtype[Any]
    matrix: Lines | None
    product: VectorMap | None
    mass: Lines | None
    weights: Array | None
    shifted_solver: Callable[[complex], VectorMap] | None


class Function(NamedTuple):
    """A plain function, with what a LinearOperator would say of itself."""

    matvec: VectorMap
    shape: tuple[int, int]
    dtype: np.dtype[Any]


def is_function(A: object) -> bool:
    return callable(A) and not hasattr(A, "matvec")


def require_square(shape: tuple[int, ...], name: str) -> int:
    if len(shape) != 2 or shape[0] != shape[1]:
        raise ValueError(f"{name} has the shape {shape}, but must be a square matrix")
    return int(shape[0])


def as_matrix(given: Any, name: str) -> Any:
    return given if is_sparse(given) else numbers(given, name)


def lines_of(matrix: Any, dtype: np.dtype[Any]) -> Lines:
    """The matrix stays as it is."""
    if isinstance(matrix, np.ndarray):
        size = len(matrix)
        if matrix.all():
            every = np.tile(np.arange(size), size)
            return Lines(size * np.arange(size + 1), every, packed(matrix, dtype).reshape(-1), False)
        rows, columns = np.nonzero(matrix)
        starts = np.searchsorted(rows, np.arange(size + 1))
        return Lines(starts, packed(columns, starts.dtype), packed(matrix[rows, columns], dtype), False)
    if matrix.format not in ("csr", "csc"):
        matrix = matrix.tocsr()
    narrow = matrix.indptr.dtype == matrix.indices.dtype == np.int32
    width = np.dtype(np.int32 if narrow else np.int64)
    return Lines(packed(matrix.indptr, width), packed(matrix.indices, width), packed(matrix.data, dtype),
                 matrix.format == "csc")


def checked(function: VectorMap, name: str, size: int, dtype: np.dtype[Any]) -> VectorMap:
    if not callable(function):
        raise TypeError(f"{name} is {function!r:.60}, but must be a function of a vector")

    def call(x: Array) -> Array:
        y = numbers(function(x), f"the result of {name}")
        if y.shape not in ((size,), (size, 1)):
            raise ValueError(f"{name} returned the shape {y.shape} for a vector of {size} entries")
        if common_type(y.dtype, dtype) != dtype:
            raise TypeError(f"{name} returned complex numbers, but the operator is real; give it a complex dtype")
        return packed(y.reshape(size), dtype)

    return call


def describe(A: Any, mass: Any, weights: Any, shifted_solver: Any) -> Description:
    if is_function(A):
        raise TypeError("A is a function, whose size is unknown; wrap it in a scipy.sparse.linalg.LinearOperator")
    has_entries = not hasattr(A, "matvec")
    A = as_matrix(A, "A") if has_entries else A
    size = require_square(tuple(A.shape), "A")
    dtype = common_type(REAL if getattr(A, "dtype", None) is None else np.dtype(A.dtype))
    if mass is not None:
        mass = as_matrix(mass, "mass")
        if mass.shape != (size, size):
            raise ValueError(f"mass has the shape {mass.shape}, but A has {(size, size)}")
        dtype = common_type(dtype, mass.dtype)
    if weights is not None:
        weights = numbers(weights, "weights")
        if weights.shape != (size,) or weights.dtype.kind == "c":
            raise ValueError(f"weights must be {size} real numbers, but are {weights.shape} of {weights.dtype}")
    if not (shifted_solver is None or callable(shifted_solver)):
        raise TypeError(f"shifted_solver is {shifted_solver!r:.60}, but must be a function of the shift")

    def factorize(shift: complex) -> VectorMap:
        return checked(shifted_solver(shift), "the solver from shifted_solver", size, dtype)

    return Description(size, dtype,
                       matrix=lines_of(A, dtype) if has_entries else None,
                       product=None if has_entries else checked(A.matvec, "A", size, dtype),
                       mass=None if mass is None else lines_of(mass, dtype),
                       weights=None if weights is None else packed(weights, REAL),
                       shifted_solver=None if shifted_solver is None else factorize)


def sized(A: Any, t: Array, b: Array) -> Any:
    """A function is taken to act on vectors like those of the call, and is complex if it makes zeros so."""
    if not is_function(A) or b.ndim == 0:
        return A
    dtype = common_type(t.dtype, b.dtype)
    image = numbers(A(np.zeros(len(b), dtype)), "the result of A")
    return Function(A, (len(b), len(b)), common_type(dtype, image.dtype))
