"""A table while its meaning is being worked out."""

from dataclasses import dataclass, field
from typing import Any

from bayes_allprior.readers.options import MEASURES
from bayes_allprior.readers.tables.amounts import count_figures
from bayes_allprior.readers.tables.piece import Piece
from bayes_allprior.readers.tables.vocabulary import names_loss_ratios


@dataclass
class Draft(Piece):
    """A piece with the guesses so far. `roles` also has the columns of amounts."""

    # The fields of its block, and the evidence for them.
    found: dict[str, Any] = field(default_factory=dict)
    why: dict[Any, str] = field(default_factory=dict)
    counts: dict[int, str] = field(default_factory=dict)
    # The reason, if its triangle or its column of unnamed amounts is left out.
    unread: str = ""

    def settle(self, name: str, value: Any, evidence: str) -> None:
        """Fill in one field of the block."""
        self.found[name], self.why[name] = value, evidence

    def leave_out(self, reason: str, cure: str = "") -> None:
        """Leave out all but any premium beside it, with a warning if there is a cure."""
        self.unread, self.counts = reason, {}
        self.measures = {c: m for c, m in self.measures.items() if m == "premium"}
        labels = [c for role, c in self.roles.items() if role not in (*MEASURES, "value")]
        if cure and count_figures(self.table.body.drop(columns=labels)):
            self.table.account.alarm(self.table.place, self.table.part, reason, cure)

    def is_ratio(self, column: int) -> bool:
        """Say whether a column holds losses over premium."""
        if self.measures.get(column, "premium") in ("premium", "loss_ratio", ""):
            return False
        return any(map(names_loss_ratios, [self.label(column), *self.table.titles[:1]]))
