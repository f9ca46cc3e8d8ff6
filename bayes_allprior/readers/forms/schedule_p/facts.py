"""What a line's Parts say besides their triangles: the basis, and Part 1's amounts."""

import re

from bayes_allprior.portfolio import part_one
from bayes_allprior.readers.account import Entry
from bayes_allprior.readers.forms.schedule_p.rows import TOTALS
from bayes_allprior.readers.forms.schedule_p.ties import Parts
from bayes_allprior.readers.tables.amounts import count_figures
from bayes_allprior.readers.tables.stated import Said
from bayes_allprior.readers.tables.table import Kept
from bayes_allprior.readers.tables.vocabulary import words

# The lines whose Section 1 is occurrence business, and whose Section 2 is claims-made.
_IN_SECTIONS = ("f", "h", "r")


def basis_of(parts: Parts, code: str, is_summary: bool) -> Said:
    """Return a line's basis. One that nothing names may be claims-made, so has no kind of year."""
    members = [part for part, _ in parts.values()]
    # A file's name says which line this is only if no title does.
    named = words(" ".join(x for p in members for x in ([p.label] if code else p.labels)))
    made, occurs = (bool(re.search(x, named)) for x in (r"\bclaims ?made\b", r"\boccurrence\b"))
    years = []
    if not is_summary and (made or code in [f"{letter}2" for letter in _IN_SECTIONS]):
        years.append("report")
    if is_summary or occurs or (not years and code not in ("", *_IN_SECTIONS)):
        years.append("accident")
    return frozenset(("year", x) for x in years).union(*(part.said for part in members))


def kept_of(parts: Parts, key: str) -> dict[str, Kept]:
    """Return Part 1 as the fact `key`, if it has the filed columns."""
    if 1 not in parts:
        return {}
    part, amounts = parts[1]
    if not (fact := part_one.stored(amounts, part.account.plain(f"{part.place}, {part.part}"))):
        return {}
    cells = part.body.loc[part.body[0] != TOTALS, amounts.columns.intersection([*part_one.COLUMNS])]
    detail = "paid and unpaid amounts, gross and ceded"
    entry = Entry(part.place, part.part, count_figures(cells), "read", detail)
    return {key: Kept(fact, entry, part.labels)}
