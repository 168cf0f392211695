"""Whatever users pass for numbers and names, checked, and as C++ reads it."""

import operator
import os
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


def count(value: Any, name: str) -> int:
    """A float such as 1e9 will do."""
    try:
        whole = int(value) if isinstance(value, float) and value.is_integer() else operator.index(value)
    except TypeError:
        raise TypeError(f"{name} is {value!r:.60}, but must be a whole number") from None
    if not 0 <= whole < 2**63:
        raise ValueError(f"{name} is {value}, but must be from 0 to below 2**63")
    return whole


def real_number(value: Any, name: str) -> float:
    number = numbers(value, name)
    if number.ndim != 0 or number.dtype.kind == "c":
        raise TypeError(f"{name} is {value!r:.60}, but must be one real number")
    return float(number)


def reals(value: Any, name: str) -> Array:
    """In double precision, without a copy if possible."""
    array = numbers(value, name)
    if array.dtype.kind == "c":
        raise TypeError(f"{name} is complex, but must be real")
    return array.astype(REAL, copy=False)


def real_list(value: Any, name: str) -> list[float]:
    """A single number makes a list of one."""
    array = reals(value, name)
    if array.ndim > 1:
        raise ValueError(f"{name} has the shape {array.shape}, but must be a list of numbers")
    return list(array.reshape(-1).tolist())


def text(value: Any, name: str, choices: tuple[str, ...] = ()) -> str:
    if not isinstance(value, str):
        raise TypeError(f"{name} is {value!r:.60}, but must be a name, as a string")
    if choices and value not in choices:
        raise ValueError(f"{name} is {value!r}, but must be one of {', '.join(choices)}")
    return value


def file_path(value: Any, name: str = "the path") -> str:
    if not isinstance(value, (str, bytes, os.PathLike)):
        raise TypeError(f"{name} is {value!r:.60}, but must be a string or a pathlib.Path")
    path = os.fsdecode(value)
    if "\0" in path:
        raise ValueError(f"{name} holds a null character")
    return path
