"""Whatever users pass for numbers, as NumPy arrays of double precision."""

import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
REAL: np.dtype[Any] = np.dtype(np.float64)
COMPLEX: np.dtype[Any] = np.dtype(np.complex128)


def is_sparse(value: object) -> bool:
    """SciPy is optional, and nothing can be of its types before it is imported."""
    sparse = sys.modules.get("scipy.sparse")
    return sparse is not None and bool(sparse.issparse(value))


def numbers(value: Any, name: str) -> Array:
    """An array of any real or complex type, without a copy if possible."""
    if isinstance(value, np.ma.MaskedArray) and np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries; fill them first")
    try:
        array: Array = np.asarray(value.toarray() if is_sparse(value) else value)
    except ValueError as error:
        raise ValueError(f"{name} is not an array of numbers: {error}") from None
    if array.dtype.kind not in "biufc":
        found = f"holds {array.dtype}" if isinstance(value, (np.ndarray, list, tuple)) else f"is {value!r:.60}"
        raise TypeError(f"{name} {found}, but must hold real or complex numbers")
    return array


def common_type(*types: np.dtype[Any]) -> np.dtype[Any]:
    return COMPLEX if any(each.kind == "c" for each in types) else REAL


def packed(array: Array, dtype: np.dtype[Any]) -> Array:
    """As C++ reads it."""
    result = np.ascontiguousarray(array, dtype)
    return result if result.flags.aligned else result.copy()
