"""Reactions in machine code: Numba's cfuncs, and functions of ctypes."""

import contextlib
import ctypes
import functools
import sys
import threading
from typing import Any

from . import _core

NUMBER = ctypes.c_double
ARRAY = ctypes.POINTER(NUMBER)
ARRAYS = ctypes.POINTER(ARRAY)

# The result and the arguments of each form.
FORMS = {
    "number": (NUMBER, [NUMBER] * 5),
    "node": (None, [NUMBER] * 4 + [ARRAY] * 2),
    "batch": (None, [NUMBER, ctypes.c_ssize_t] + [ARRAYS] * 3),
}

# For numba.cfunc, by form.
NODE_SIGNATURE = "void(float64, float64, float64, float64, CPointer(float64), CPointer(float64))"
BATCH_SIGNATURE = f"void(float64, intp, {', '.join(['CPointer(CPointer(float64))'] * 3)})"

# They lie on the stack.
MOST_INLINED_OUTPUTS = 4096


@functools.lru_cache(maxsize=32)
def inlined(function: Any, form: str, species: int, outputs: int) -> Any:
    import numba

    from ._inlining import over_batch
    return numba.cfunc(BATCH_SIGNATURE)(over_batch(function, form == "number", species, outputs))


class Compiled:
    def __init__(self, function: Any, name: str, species: int, outputs: int) -> None:
        pointer = getattr(function, "ctypes", function)
        found = [form for form, types in FORMS.items() if types == (pointer.restype, list(pointer.argtypes or ()))]
        if not found or (found == ["number"] and species > 1):
            raise TypeError(f"{name} is compiled with another signature than kryphi.NODE_SIGNATURE, "
                            "kryphi.BATCH_SIGNATURE or, for one species, float64(t, x, y, z, u) in float64")
        self.function, self.name, self.form, self.species, self.outputs = function, name, found[0], species, outputs
        if self.form != "batch" and hasattr(function, "native_name") and outputs <= MOST_INLINED_OUTPUTS:
            # That rests on Numba's internals. Without it, C++ calls the function for each node.
            with contextlib.suppress(Exception):
                self.loop = inlined(function, self.form, species, outputs)
                pointer, self.form = self.loop.ctypes, "batch"
        self.address = ctypes.cast(pointer, ctypes.c_void_p).value
        if not self.address:
            raise ValueError(f"{name} is a null pointer")

    def __deepcopy__(self, memo: object) -> "Compiled":
        return self

    def __reduce__(self) -> Any:
        raise TypeError(f"{self.name} is compiled, and cannot be pickled; state the problem in each process")


class FailureWatch:
    """Compiled code reports its exception as unraisable, and returns a wrong value. Within this, C++ hears of it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._runs = 0
        self._outer = sys.unraisablehook

    def __call__(self, report: Any) -> None:
        if report.exc_value is None or not _core.note_failure(report.exc_value):
            self._outer(report)

    def __enter__(self) -> None:
        with self._lock:
            self._runs += 1
            if sys.unraisablehook is not self and self._runs == 1:
                self._outer, sys.unraisablehook = sys.unraisablehook, self

    def __exit__(self, *failure: object) -> None:
        with self._lock:
            self._runs -= 1
            if sys.unraisablehook is self and self._runs == 0:
                sys.unraisablehook = self._outer


FAILURE_WATCH = FailureWatch()
