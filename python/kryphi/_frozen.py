"""Objects whose keywords are read once."""

from typing import TYPE_CHECKING


class Frozen:
    """An assignment such as ``problem.diffusion = 2`` would have no effect, so it is refused."""

    if not TYPE_CHECKING:  # A type checker would allow any attribute.
        def __setattr__(self, name: str, value: object) -> None:
            if not name.startswith("_"):
                raise AttributeError(f"cannot set {name} of a {type(self).__name__}; make a new one")
            super().__setattr__(name, value)
