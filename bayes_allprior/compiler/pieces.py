"""A formula's sum in pieces, which can run on several cores at once."""

from __future__ import annotations

from collections.abc import Callable, Iterable

import numpy as np

from bayes_allprior.compiler.program import Function, Program, recorded


class Pieces:
    """Programs that each have one stretch of every array of a formula.

    Work that two stretches share is done twice, so the arrays should run through their independent
    parts in the same order. `apply` is ``map``, or an executor's. The sum does not depend on which.
    """

    def __init__(
        self, formula: Function, size: int, count: int, apply: Callable[..., Iterable] = map
    ) -> None:
        tape, results = recorded(formula, size)
        stretches = zip(*(np.array_split(x.ravel(), count) for x in results), strict=True)
        self._programs = [Program((tape, list(x)), size) for x in stretches]
        self._apply = apply

    def frame(self) -> Callable[[np.ndarray], tuple[float, np.ndarray]]:
        """Return the sum and its gradient as a function, with working memory for one caller."""
        frames = [program.frame() for program in self._programs]

        def total(point: np.ndarray) -> tuple[float, np.ndarray]:
            (value, gradient), *others = self._apply(lambda frame: frame(point), frames)
            for more, slope in others:
                value += more
                gradient += slope
            return value, gradient

        return total
