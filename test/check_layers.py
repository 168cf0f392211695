"""Checks that each folder of lib includes only its own layer and those before it."""

import re
import sys
from pathlib import Path

# Each layer, with the public headers that it implements.
LAYERS = {
    "core": "error index version detail/access detail/memory",
    "linalg": "phi_options detail/operator_source detail/eigen_bridge linear_operator",
    "phi": "phi",
    "model": "grid data boundary species problem system discrete_problem solution solve_stats solve_options observer "
             "batch detail/reaction detail/dependence",
    "space": "discretization",
    "reaction": "odeint detail/batch_stepper",
    "time": "",
    "io": "time_series",
    "run": "integrator convergence kryphi",
    "petsc": "petsc",
}
RANKS = {layer: rank for rank, layer in enumerate(LAYERS)}
OWNERS = {f"kryphi/{header}.hpp": layer for layer, headers in LAYERS.items() for header in headers.split()}


def layer_of(name):
    return OWNERS.get(name) if name.startswith("kryphi/") else name.split("/")[0]


def faults_in(name, text):
    own = layer_of(name)
    if own not in RANKS:
        yield f"{name} is in no layer; see test/check_layers.py"
        return
    for quoted, public in re.findall(r'#include (?:"([^"]+)"|<(kryphi/[^>]+)>)', text):
        other = layer_of(quoted or public)
        if other not in RANKS:
            yield f"{name} includes {quoted or public}, which is in no layer"
        elif RANKS[other] > RANKS[own]:
            yield f"{name} is in the layer {own}, and may not include {quoted or public} from {other}"
    if not name.startswith("kryphi/") and re.search(r"\.values\(\)", text):
        yield f"{name} calls Solution::values, which is inline and made with the program's Eigen; use Access::flat"


root = Path(__file__).resolve().parent.parent
faults = [fault for folder in (root / "lib", root / "include") for path in sorted(folder.rglob("*.[ch]pp"))
          for fault in faults_in(path.relative_to(folder).as_posix(), path.read_text())]
for fault in faults:
    print(fault)
sys.exit(1 if faults else 0)
