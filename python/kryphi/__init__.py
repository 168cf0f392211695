"""exp(tA) and the phi-functions of a large sparse matrix, and a solver of reaction-diffusion problems."""

from ._boundary import BoundaryCondition, dirichlet, inflow, neumann, periodic, robin
from ._compiled import BATCH_SIGNATURE, NODE_SIGNATURE
from ._core import version as __version__
from ._errors import AccuracyWarning, Error
from ._expm_multiply import expm_multiply
from ._grid import Grid, graded_nodes
from ._model import Problem, System
from ._options import observe_at, observe_every
from ._phi import PhiEvaluator, PhiStats, expv, expv_normalized, phiv
from ._run import Integrator, convergence_study, solve
from ._solution import Solution, TimeSeries
from ._species import Species
from ._stats import SolveStats
from ._vectors import Vectors

__all__ = [
    "BATCH_SIGNATURE", "NODE_SIGNATURE", "AccuracyWarning", "BoundaryCondition", "Error", "Grid", "Integrator",
    "PhiEvaluator", "PhiStats", "Problem", "Solution", "SolveStats", "Species", "System", "TimeSeries", "Vectors",
    "__version__", "convergence_study", "dirichlet", "expm_multiply", "expv", "expv_normalized", "graded_nodes",
    "inflow", "neumann", "observe_at", "observe_every", "periodic", "phiv", "robin", "solve",
]
