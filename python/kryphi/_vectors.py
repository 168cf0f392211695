"""Positions and gradients as callbacks get them."""

from typing import Any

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
