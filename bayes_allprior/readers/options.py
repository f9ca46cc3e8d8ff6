"""The arguments of one reading, and its limits."""

import codecs
import shlex
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from bayes_allprior.errors import InputError, unknown
from bayes_allprior.portfolio import basis

# Flows accumulate over time. Balances are what stands at each valuation.
# Booked losses are incurred with IBNR, and a provision is the whole reserve, case and IBNR.
FLOWS = ("paid", "reported", "incurred", "booked")
BALANCES = ("case", "bulk", "provision")
MEASURES = (*FLOWS, *BALANCES, "premium")
BOOKED = "booked"
PART_MEASURES = {2: BOOKED, 3: "paid", 4: "bulk"}
COUNT_FLOWS = ("reported_claims", "closed_claims")
COUNT_ROLES = (*COUNT_FLOWS, "open_claims")
ROLES = (
    "insurer", "line", "origin", "valuation", "age", "measure", "value", *MEASURES, "loss_ratio",
    "claim", *COUNT_ROLES,
)  # fmt: skip
PERIODS = {"year": 12, "half": 6, "quarter": 3}
CHOICES = {
    "measure": (*FLOWS, *BALANCES),
    "ages": ("months", "quarters", "from-0", "from-1"),
    "prior_row": ("shifted", "aligned", "ignore"),
    "blanks": ("zero", "missing"),
    "decimal": (".", ","),
    "period": tuple(PERIODS),
}

MAX_BYTES = 200_000_000
MAX_FILE_CELLS = 20_000_000
MAX_COLUMNS = 5_000
MAX_PAGES = 5_000
MAX_AMOUNTS = 8_000_000
MAX_INSURERS = 10_000


@dataclass(frozen=True)
class Options:
    """The keyword arguments of `read`, checked."""

    measure: str | None = None
    columns: Mapping[str, Any] = field(default_factory=dict)
    where: Mapping[str, Any] = field(default_factory=dict)
    sheet: Any = ()
    cumulative: bool | Mapping[str, bool] | None = None
    ages: str | None = None
    as_of: int | str | None = None
    prior_row: str | None = None
    blanks: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    period: str | None = None
    ignore: Any = ()
    valued_at: str | None = None
    basis: Mapping[str, str] = field(default_factory=dict)
    # The whole labels that `ignore` means, and the roles that a layout gives to headings.
    ignored: frozenset[str] = frozenset()
    named: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            if getattr(self, name) not in (None, *choices):
                raise unknown(f"value for {name}", getattr(self, name), choices)
        for name, example in (("columns", "'paid': 'Net paid'"), ("where", "'LOB': 'wkcomp'")):
            if not isinstance(getattr(self, name), Mapping):
                raise InputError(f"{name} must be a mapping, such as {{{example}}}.")
        for role in self.columns:
            if role not in ROLES:
                raise InputError(
                    f"{unknown('key of columns', role, ROLES)} The file's heading is the value."
                )
        if isinstance(self.cumulative, Mapping):
            for name in self.cumulative:
                if name not in (flows := (*FLOWS, *COUNT_FLOWS)):
                    raise unknown("key of cumulative", name, flows)
        elif self.cumulative not in (None, True, False):
            raise InputError("cumulative must be True, False or a mapping like {'paid': False}.")
        try:
            codecs.lookup(self.encoding or "utf-8")
        except (LookupError, TypeError):
            raise InputError(f"Unknown encoding {self.encoding!r}. Try cp1252 or utf-8.") from None
        for name in ("sheet", "ignore"):
            object.__setattr__(self, name, tuple(map(str, _several(getattr(self, name)))))
        object.__setattr__(self, "where", {key: _several(x) for key, x in self.where.items()})
        object.__setattr__(self, "basis", basis.checked(self.basis))

    def stated_cumulative(self, measure: str) -> bool | None:
        """Return what the user said about one measure, or None."""
        if isinstance(self.cumulative, Mapping):
            return self.cumulative.get(measure)
        return self.cumulative


def _several(given: Any) -> tuple[Any, ...]:
    return tuple(given) if isinstance(given, Iterable) and not isinstance(given, str) else (given,)


def setting(name: str, value: object) -> str:
    """Spell an argument for a message, both for Python and for the command."""
    return f"{name}={value!r} (--{name.replace('_', '-')} {_word(str(value))})"


def column_setting(role: str, heading: str | None = "HEADING") -> str:
    """Spell the `columns` argument likewise."""
    return (
        f"columns={{{role!r}: {heading!r}}} (--column {role}={_word(heading) if heading else ''})"
    )


def where_setting(heading: str, value: str) -> str:
    """Spell the `where` argument likewise."""
    return f"where={{{heading!r}: {value!r}}} (--where {_word(heading)}={_word(value)})"


def _word(value: str) -> str:
    """Quote a value for a shell: with double quotes where they will do, since Windows has those."""
    quoted = shlex.quote(value)
    return quoted if quoted == value or set(value) & set('"$`!\\') else f'"{value}"'
