from ._arrays import Array
from ._operators import Description
from ._phi import Options

_Stats = tuple[str, int, int, int, int, int, float, float]

version: str


class _Evaluator:
    def __init__(self, description: Description, options: Options, /) -> None: ...
    def phiv(self, t: Array, b: Array, out: Array, /) -> _Stats: ...
    def block(self, t: Array, b: Array, out: Array, /) -> _Stats: ...
    def normalized(self, t: Array, b: Array, out: Array, /) -> tuple[float, _Stats]: ...


class RealEvaluator(_Evaluator):
    ...


class ComplexEvaluator(_Evaluator):
    ...
