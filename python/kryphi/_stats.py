"""What a run has done."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ._errors import reworded


class Seconds(NamedTuple):
    """The wall time of each phase."""

    setup: float
    boundary: float
    reaction: float
    linear: float


@dataclass(frozen=True)
class SolveStats:
    """What a run has done so far. `print` gives a report of a few lines."""

    __module__ = "kryphi"

    method: str
    phi_method: str
    steps: int
    rejected_steps: int
    bdf_steps: int
    stabilized_steps: int
    method_changes: int
    reaction_evaluations: int
    linear_substeps: int
    matvecs: int
    solves: int
    factorizations: int
    seconds: Seconds
    stopped: bool
    threads: int
    instruction_set: str
    warnings: tuple[str, ...]
    _report: str = field(repr=False)

    def __str__(self) -> str:
        return self._report


def stats_from(fields: dict[str, Any]) -> SolveStats:
    fields.update(seconds=Seconds(*fields["seconds"]), warnings=tuple(map(reworded, fields["warnings"])),
                  _report=reworded(fields.pop("report")))
    return SolveStats(**fields)
