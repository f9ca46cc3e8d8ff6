"""A layout: what each block of a source holds, as a value."""

import tomllib
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from types import MappingProxyType
from typing import Any, NamedTuple, Self

from bayes_allprior._files import PathLike, read_toml, replacing
from bayes_allprior.errors import InputError, listing, unknown
from bayes_allprior.portfolio import basis
from bayes_allprior.readers import layout_file
from bayes_allprior.readers.options import CHOICES, COUNT_ROLES, MEASURES, Options
from bayes_allprior.readers.tables.stated import Said

UNREAD = "unread"
ORIGINS = {"years": 12, "halves": 6, "quarters": 3, "months": 1, "claims": 0}
"""The months in an origin. A listing of claims is summed to periods."""
AGE_UNITS = {
    "months": "ages in months",
    "quarters": "ages in quarters",
    "from-0": "ages from 0",
    "from-1": "ages from 1",
}
_IN_YEARS = ("ages in years from 0", "ages in years from 1")
TIMES = ("valuations", "transactions", *AGE_UNITS.values(), *_IN_YEARS)
LABELS = ("insurer", "line", "origin", "valuation", "age", "claim", "measure", "status")
# A column called "year" holds origins.
REMARKS = {"name": "name"} | {"origin basis" if x == "year" else x: x for x in basis.KINDS}
SETTINGS = (
    "sheet", "encoding", "decimal", "where", "ignore", "blanks", "prior_row", "period", "basis",
)  # fmt: skip
_AMOUNTS = (*MEASURES, "loss_ratio", *COUNT_ROLES)


class Amount(NamedTuple):
    """What some figures are. It is written like ``incremental paid`` or ``reported ratios``."""

    measure: str
    incremental: bool = False
    ratio: bool = False

    def __str__(self) -> str:
        return "incremental " * self.incremental + self.measure + " ratios" * self.ratio

    @classmethod
    def named(cls, meaning: str) -> Self | None:
        """Return the amount that a layout's words name, if they name one."""
        measure = meaning.removeprefix("incremental ").removesuffix(" ratios")
        found = cls(measure, meaning.startswith("incremental "), meaning.endswith(" ratios"))
        is_plain = measure == meaning or measure not in ("premium", "loss_ratio")
        return found if measure in _AMOUNTS and is_plain else None


def unread_for(meaning: str) -> str:
    """Return the reason in ``unread: REASON``, or "" for any other meaning."""
    word, _, reason = meaning.partition(":")
    return (reason.strip() or "the layout says so") * (word == UNREAD)


@dataclass(frozen=True)
class Block:
    """One table of a source: the labels that it is known by, and what it holds."""

    form: str = ""
    key: str = ""
    file: str = ""
    sheet: str = ""
    titles: tuple[str, ...] | None = None
    unread: str = ""
    book: str = ""
    turned: bool = False
    origins: str = ""
    times: str = ""
    holds: str = ""
    decimal: str = ""
    confirmed: tuple[str, ...] = ()
    basis: Mapping[str, Any] = field(default_factory=dict)
    columns: Mapping[str, str] = field(default_factory=dict)
    entries: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    # By the name of a field, or by ("columns", heading).
    evidence: Mapping[Any, str] = field(default_factory=dict, compare=False)

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            object.__setattr__(self, name, _frozen(value))

    @property
    def said(self) -> Said:
        """The basis as pairs. A kind that has a list of values is in dispute."""
        lists = {k: x if isinstance(x, tuple) else [x] for k, x in self.basis.items()}
        return frozenset(p for k in lists for x in lists[k] for p in basis.checked({k: x}).items())

    def check(self) -> None:
        """Refuse words that mean nothing, and a block that could be read in two ways."""
        roles = [*LABELS, *REMARKS, "value", "total"]
        listed = [(x, ["actual"]) for own in self.entries.values() for x in own.values()]
        for meaning, others in [
            *((x, roles) for x in self.columns.values()),
            *listed,
            (self.holds, [""]),
        ]:
            if not (meaning in others or Amount.named(meaning) or unread_for(meaning)):
                raise unknown("meaning", meaning, filter(None, [*_AMOUNTS, *others, UNREAD]))
        for name, given, known in (
            ("origins", [self.origins], ORIGINS),
            ("times", [self.times], TIMES),
            ("decimal", [self.decimal], CHOICES["decimal"]),
            ("confirmed", self.confirmed, ("ages", "cumulative")),
            ("entries", self.entries, self.columns),
        ):
            for value in (x for x in given if x and x not in known):
                raise unknown(f"value for {name}", value, known)
        if not self.said and self.basis:
            raise InputError("Its basis has a key with no value. Give one, or delete the key.")
        for broken, problem in [] if self.unread else self._faults():
            if broken:
                raise InputError(problem)

    def _faults(self) -> list[tuple[object, str]]:
        roles = Counter(self.columns.values())
        twice = listing(x for x in (*LABELS, "value") if roles[x] > 1)
        dated, by_age = roles["valuation"] + roles["age"], self.times.startswith("ages")
        headed = {x.measure for x in map(Amount.named, roles) if x} - {"premium", "loss_ratio"}
        is_wide = self.times and not dated
        return [
            (twice, f"Two columns are the {twice}. Mark one as unread."),
            (not roles["origin"], 'No column is the "origin". Name one under columns.'),
            (not self.origins, f"It needs origins, which is one of: {listing(ORIGINS)}."),
            (
                not self.times
                and (dated or headed or roles["measure"] or Amount.named(self.holds)),
                f"It needs times, which is one of: {listing(TIMES, 9)}.",
            ),
            (
                dated > 1 or roles["valuation" if by_age else "age"],
                "One column may date the rows: the age if times are ages, or else the valuation.",
            ),
            (
                is_wide and bool(self.holds) == bool(roles["measure"]),
                'A triangle needs either holds, such as "paid", or a column that is the measure.',
            ),
            (dated and self.holds, "Only a triangle takes holds. Give the measure under columns."),
            (
                not is_wide and roles["measure"] != roles["value"],
                "A column that is the measure goes with one that is the value. Name both.",
            ),
            (
                is_wide and headed and by_age,
                "Losses beside a triangle are those of its last valuation, and this one has ages.",
            ),
            (
                not dated if self.origins == "claims" else self.times == "transactions",
                'Transactions need origins = "claims", and claims need a column of dates or ages.',
            ),
            (
                not (self.holds or roles["measure"] or any(map(Amount.named, roles))),
                'It has no amounts. Name some under columns, or say unread = "REASON".',
            ),
        ]


@dataclass(frozen=True, repr=False)
class Layout:
    """What each block of a source holds. `guess_layout` makes one, and `read` follows it.

    Printing it shows its file, in which a comment gives the evidence for each choice.

    Attributes
    ----------
    blocks : tuple
        One for each table: its titles, book, periods, basis, and the meaning of each column.
    settings : mapping
        The arguments of `read` that apply to the whole source, such as `where` and `blanks`.
    """

    blocks: tuple[Block, ...]
    settings: Mapping[str, Any]

    def __post_init__(self) -> None:
        object.__setattr__(self, "settings", _frozen(self.settings))

    def __repr__(self) -> str:
        return layout_file.written(self.settings, self.blocks)

    def __reduce__(self) -> tuple[Any, ...]:
        return _parsed, (tomllib.loads(repr(self)), "The layout")

    def save(self, path: PathLike) -> None:
        """Write the layout as TOML, to be corrected or used again.

        Parameters
        ----------
        path : path
            The file to write or replace.
        """
        with replacing(path) as partial:
            partial.write_text(repr(self), encoding="utf-8")

    @classmethod
    def load(cls, path: PathLike) -> "Layout":
        """Read a layout's file.

        Parameters
        ----------
        path : path
            A file that `save` wrote, or one typed in its form.

        Returns
        -------
        Layout

        Raises
        ------
        InputError
            If the file has a mistake. The message names the block.
        """
        return _parsed(read_toml(Path(path), "layout"), str(path))


def _parsed(document: dict[str, Any], place: str) -> Layout:
    where, blocks = place, []
    try:
        settings, tables = layout_file.parted(document, SETTINGS)
        Options(**settings)
        for number, table in enumerate(tables, 1):
            where = f"{place}, block {number}"
            blocks.append(Block(**layout_file.typed(table)))
            blocks[-1].check()
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
    return Layout(tuple(blocks), settings)


def _frozen(value: Any) -> Any:
    if isinstance(value, Mapping):
        return MappingProxyType({key: _frozen(x) for key, x in value.items()})
    return tuple(value) if isinstance(value, list) else value
