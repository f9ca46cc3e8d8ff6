"""Turn NumPy formulas into machine code for their value and gradient. It knows no reserving.

The names here are all that the rest of the package uses, so another compiler need supply only them.
Inside, `tracing` records a formula with the `functions` that it may use. A `program` is that record
after `lowering`, shared among `teams` and laid out `piece` by piece. `kernels` compiles its
elementwise parts from the arithmetic of `lanes`, and `runtime` runs them.
`loops` runs a record forward alone, for many draws.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from bayes_allprior.compiler.replay import Formula
from bayes_allprior.compiler.tracing import FormulaError

if TYPE_CHECKING:
    from bayes_allprior.compiler.loops import Loops
    from bayes_allprior.compiler.part import Part
    from bayes_allprior.compiler.program import Program, recorded
    from bayes_allprior.compiler.pytensor_op import CompiledFormula

__all__ = ["CompiledFormula", "Formula", "FormulaError", "Loops", "Part", "Program", "recorded"]

# These load Numba or PyTensor, which opening a fit does not need.
_LATER = {
    "Program": "program",
    "recorded": "program",
    "Loops": "loops",
    "Part": "part",
    "CompiledFormula": "pytensor_op",
}


def __getattr__(name: str) -> Any:
    if name not in _LATER:
        raise AttributeError(name)
    return getattr(import_module(f"{__name__}.{_LATER[name]}"), name)
