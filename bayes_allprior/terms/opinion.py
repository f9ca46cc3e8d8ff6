"""An expert's opinion on something that the model works out."""

from __future__ import annotations

from typing import Any

import numpy as np

from bayes_allprior._arguments import choice
from bayes_allprior.errors import InputError, unknown
from bayes_allprior.model.context import Context
from bayes_allprior.model.noise import log_normal
from bayes_allprior.model.parameters import Array
from bayes_allprior.model.tables import QUANTITIES
from bayes_allprior.model.term import Term, adds_to
from bayes_allprior.priors.definition import Z90, bounded


class Opinion(Term):
    """An opinion that a quantity lies in a range, weighed as one more normal observation.

    Parameters
    ----------
    quantity : str
        ``tail_factor``, ``tail_decay``, ``development_factor``, ``expected_loss_ratio``,
        ``origin_multiple``, ``prior_loss_ratio`` or ``reading_weight``, as in the posterior.
    between : (float, float)
        A 90% interval.
    insurer : str, optional
        Whom it is about. By default it is held of each insurer.
    **at
        A label for each further dimension of the quantity, such as ``age=5`` or ``origin=2020``.

    Examples
    --------
    >>> import bayes_allprior as bap
    >>> opinion = bap.terms.Opinion("tail_factor", (1.03, 1.07))
    >>> model = bap.AllPriorModel(bap.load_example("shapland"), extra=[opinion])
    """

    equation = r"""
        \tfrac{1}{2} (\text{low} + \text{high}) \sim \operatorname{Normal}\big(\text{quantity},\;
            (\text{high} - \text{low}) / 3.29\big)
    """

    def __init__(self, quantity: str, between: Any, insurer: object = None, **at: Any) -> None:
        choice("quantity", quantity, QUANTITIES)
        ends = [bounded("Opinion's range", x, -np.inf, np.inf) for x in np.ravel(between).tolist()]
        if len(ends) != 2 or not ends[0] < ends[1]:
            raise InputError(f"Opinion: between is {between!r}. Give a range such as (1.03, 1.07).")
        if {*at} != {*(dims := QUANTITIES[quantity][1:])}:
            raise InputError(
                f"Opinion: {quantity} needs a label for each of {list(dims)}, and no other."
            )
        self.quantity, self.between = quantity, tuple(ends)
        self.insurer = None if insurer is None else str(insurer)
        vars(self).update(at)

    @adds_to("log_density")
    def _opinion(self, m: Context) -> Array:
        found, known = m[self.quantity], m.data.coords
        for dim in QUANTITIES[self.quantity][1:]:
            label, labels = str(getattr(self, dim)), [str(x) for x in known.get(dim, ())]
            if label not in labels:
                raise unknown(f"{dim} in {self!r},", label, labels)
            found = found[:, labels.index(label)]
        if self.insurer is not None:
            found = found[m.insurer[:, 0] == self.insurer]
        (low, high), sd = self.between, np.ptp(self.between) / (2 * Z90)
        return log_normal((found - (low + high) / 2) / sd, sd)
