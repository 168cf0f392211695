"""The JSON output of kryphi_bench, by benchmark name."""

import json
import math
import re
from dataclasses import dataclass
from pathlib import Path


@dataclass
class Run:
    """One benchmark: the median of its repetitions."""

    name: list[str]
    seconds: float
    label: str
    counters: dict[str, float]

    def __getitem__(self, counter: str) -> float:
        return self.counters[counter]


def interpolated(before: tuple[float, float], after: tuple[float, float], error: float) -> float:
    """The seconds at an error, on the work-precision line through two pairs of an error and its seconds.

    The second run reaches that error too, so the result is at most its time.
    """
    part = math.log(before[0] / error) / math.log(before[0] / after[0])
    return min(after[1], before[1] * math.pow(after[1] / before[1], part))


class Results:
    """Looking up a run that was not made raises KeyError, and its row of the report is left out."""

    def __init__(self, path: Path) -> None:
        data = json.loads(path.read_text())
        self.context: dict[str, str] = data["context"]
        self.runs: dict[str, Run] = {}
        for entry in data["benchmarks"]:
            if entry.get("error_occurred") or entry.get("aggregate_name", "median") != "median":
                continue
            name = re.sub(r"/(min_time|iterations):.*", "", entry["run_name"])
            counters = {key: value for key, value in entry.items() if isinstance(value, float)}
            seconds = entry["real_time"] / 1e3
            self.runs[name] = Run(name.split("/"), seconds, entry.get("label", ""), counters)

    def __getitem__(self, name: str) -> Run:
        return self.runs[name]

    def under(self, prefix: str) -> list[Run]:
        return [run for name, run in self.runs.items() if name.startswith(prefix + "/")]

    def best_slepc(self, group: str, error: float) -> Run:
        """The fastest setting that is as accurate, or else within the tolerance of 1e-8."""
        runs = [run for run in self.under(group) if run["error"] <= max(error, 1e-8)]
        if not runs:
            raise KeyError(group)
        return min(runs, key=lambda run: run.seconds)

    def ladder(self, contest: str, solver: str) -> list[Run]:
        return [run for run in self.under(f"contest/{contest}/{solver}") if "error" in run.counters]

    def settings(self, contest: str, solver: str) -> list[str]:
        """The ladders whose names begin with the solver's."""
        return sorted({run.name[2] for run in self.under("contest/" + contest) if run.name[2].startswith(solver)})

    def best_setting(self, contest: str, solver: str, error: float) -> str:
        settings = self.settings(contest, solver)
        if not settings:
            raise KeyError(solver)
        return min(settings, key=lambda setting: self.time_on_ladder(contest, setting, error))

    def time_to_error(self, contest: str, solver: str, error: float) -> tuple[float, bool]:
        return self.time_on_ladder(contest, self.best_setting(contest, solver, error), error)

    def time_on_ladder(self, contest: str, solver: str, error: float) -> tuple[float, bool]:
        """Seconds, interpolated on the work-precision line, and whether that is only a lower bound."""
        ladder = self.ladder(contest, solver)
        for index, run in enumerate(ladder):
            if run["error"] <= error:
                # A tighter tolerance can give a larger error, and such a run is passed over.
                before = min(ladder[:index], key=lambda looser: looser["error"], default=run)
                if before is run:
                    return run["seconds"], False
                return interpolated((before["error"], before["seconds"]), (run["error"], run["seconds"]), error), False
        return self.under(f"contest/{contest}/{solver}")[-1]["seconds"], True
