"""exp(tA) and the phi-functions of a large sparse matrix, applied to vectors."""

from ._core import version as __version__
from ._errors import Error
from ._expm_multiply import expm_multiply
from ._phi import PhiEvaluator, PhiStats, expv, expv_normalized, phiv

__all__ = ["Error", "PhiEvaluator", "PhiStats", "__version__", "expm_multiply", "expv", "expv_normalized", "phiv"]
