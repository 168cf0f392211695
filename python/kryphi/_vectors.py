"""Positions and gradients as callbacks get them."""

from typing import Any, NoReturn

import numpy as np

from ._arrays import Array


class Vectors(np.ndarray[Any, np.dtype[np.float64]]):
    """An array whose first index is the axis of the grid: a position or a gradient at each of many points.

    ``p.x``, ``p.y`` and ``p.z`` are its components, and zeros beyond the grid's dimension. As an array it also
    allows ``x, y = p`` and ``-k * grad``.
    """

    __module__ = "kryphi"

    def _component(self, axis: int) -> Array:
        plain = self.view(np.ndarray)
        return plain[axis] if axis < len(plain) else np.zeros(plain.shape[1:])

    @property
    def x(self) -> Array:
        return self._component(0)

    @property
    def y(self) -> Array:
        return self._component(1)

    @property
    def z(self) -> Array:
        return self._component(2)


class Position:
    """`p` for a function that might have been meant for `u`. It has the components, and refuses to be a number."""

    def __init__(self, p: Vectors, complaint: str) -> None:
        self.x, self.y, self.z, self._complaint = p.x, p.y, p.z, complaint

    def _refuse(self, *arguments: object, **keywords: object) -> NoReturn:
        raise TypeError(self._complaint)

    __array__ = __getitem__ = __iter__ = __len__ = __float__ = __neg__ = __abs__ = _refuse
    __add__ = __sub__ = __mul__ = __truediv__ = __pow__ = __lt__ = __le__ = __gt__ = __ge__ = _refuse
    __radd__ = __rsub__ = __rmul__ = __rtruediv__ = __rpow__ = _refuse
