"""The labels along one side of a table."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_allprior.errors import InputError
from bayes_allprior.readers.tables.labels import DATES, Label, parse_all


@dataclass
class Axis:
    """The labels along one side of a table. `place` names the position of an entry."""

    written: pd.Series
    place: Callable[[int], str]
    heading: str = ""

    def __post_init__(self) -> None:
        self.codes, distinct = pd.factorize(self.written)
        self.texts = list(distinct)
        parsed = parse_all(self.texts, self.heading)
        self.labels = [label or Label("unknown", 0) for label in parsed]
        self.kinds = np.array([label.kind for label in self.labels], dtype=object)
        self.numbers = np.array([label.number for label in self.labels], dtype=float)

    def refuse(self, broken: np.ndarray, problem: str) -> None:
        """Raise at the first distinct label that is marked."""
        for code in np.flatnonzero(broken)[:1]:
            label = repr(self.texts[code]) if self.texts[code] else "a blank"
            raise InputError(f"{self.place(int(np.argmax(self.codes == code)))}: {label} {problem}")

    def among(self, *kinds: str) -> np.ndarray:
        """Mark the distinct labels of these kinds."""
        return np.isin(self.kinds, kinds)

    @property
    def family(self) -> str:
        """The commonest kind among origins, with all dates as one, or "" if there are none."""
        counts = np.bincount(self.codes, minlength=len(self.texts)) * ~self.among("prior")
        totals = pd.Series(counts).groupby(self.families, sort=False).sum()
        return str(totals.idxmax()) if totals.any() else ""

    @property
    def families(self) -> np.ndarray:
        """The kind of each distinct label, with all dates as one."""
        return np.where(self.among(*DATES, "month"), "date", self.kinds)
