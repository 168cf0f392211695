"""The conditions on the sides of a domain. `n` is the outward normal."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from ._callbacks import Setting, Term, term

Data = float | Callable[..., ArrayLike]


class Condition(NamedTuple):
    """As C++ reads it."""

    kind: str
    alpha: Term | None
    beta: Term | None
    g: Term | None
    g_t: Term | None
    g_s: Term | None
    g_ss: Term | None


class BoundaryCondition:
    """The condition on one side. Make it with `dirichlet`, `neumann`, `robin`, `inflow` or `periodic`."""

    __module__ = "kryphi"

    def __init__(self, kind: str, alpha: Data, beta: Data, g: Data, time_derivative: Data | None = None,
                 side_derivatives: tuple[Data, Data] | None = None) -> None:
        if side_derivatives is not None and not (isinstance(side_derivatives, (tuple, list))
                                                 and len(side_derivatives) == 2):
            raise TypeError(f"side_derivatives is {side_derivatives!r:.60}, but must hold the first and the second")
        self._kind, self._alpha, self._beta, self._g = kind, alpha, beta, g
        self._derivatives = (time_derivative, *(side_derivatives or (None, None)))
        self._in(Setting(1))

    def _in(self, setting: Setting) -> Condition:
        def read(value: Any, name: str, allowed: tuple[int, ...]) -> Term:
            return term(value, f"{name} of {self._kind}()", allowed, setting)

        g = read(self._g, "q", (2, 3)) if self._kind == "inflow" else read(self._g, "g", (2,))
        derivatives = (None if each is None else read(each, "a derivative", (2,)) for each in self._derivatives)
        return Condition(self._kind, read(self._alpha, "alpha", (1, 2)), read(self._beta, "beta", (1, 2)), g,
                         *derivatives)

    def __repr__(self) -> str:
        shown = {"periodic": (), "robin": (self._alpha, self._beta, self._g)}.get(self._kind, (self._g,))
        return f"{self._kind}({', '.join(map(repr, shown))})"


def dirichlet(g: Data, *, time_derivative: Data | None = None,
              side_derivatives: tuple[Data, Data] | None = None) -> BoundaryCondition:
    """``u = g``, where `g` is a number or a function of ``(t, p)``. `robin` describes the keywords."""
    return BoundaryCondition("dirichlet", 1, 0, g, time_derivative, side_derivatives)


def neumann(g: Data, *, time_derivative: Data | None = None,
            side_derivatives: tuple[Data, Data] | None = None) -> BoundaryCondition:
    """``du/dn = g``, with the outward normal: on the left side that is ``-du/dx``. The arguments are as for `robin`."""
    return BoundaryCondition("neumann", 0, 1, g, time_derivative, side_derivatives)


def robin(alpha: Data, beta: Data, g: Data, *, time_derivative: Data | None = None,
          side_derivatives: tuple[Data, Data] | None = None) -> BoundaryCondition:
    """``alpha u + beta du/dn = g``, with the outward normal.

    Parameters
    ----------
    alpha, beta : number, or function of (p) or (t, p)
        `beta` may be zero in parts.
    g : number, or function of (t, p)
    time_derivative : number, or function of (t, p), optional
        The exact ``dg/dt``, for the splittings.
    side_derivatives : pair of those, optional
        The exact first and second derivatives of `g` along the side, for splitting by direction in 2D.
    """
    return BoundaryCondition("robin", alpha, beta, g, time_derivative, side_derivatives)


def inflow(q: Data, *, time_derivative: Data | None = None) -> BoundaryCondition:
    """``(D grad u - F) . n = q``, the flux into the domain: a number, or a function of ``(t, p)`` or ``(t, p, u)``."""
    return BoundaryCondition("inflow", 0, 1, q, time_derivative)


def periodic() -> BoundaryCondition:
    """Joins a side to the opposite one, which must be periodic too."""
    return BoundaryCondition("periodic", 0, 0, 0)
