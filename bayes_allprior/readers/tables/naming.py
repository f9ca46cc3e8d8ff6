"""Which measure and which insurer each table holds, going by its titles, sheet and file."""

import re
from collections import Counter
from dataclasses import dataclass

from bayes_allprior.errors import InputError, listing
from bayes_allprior.readers.forms import schedule_p
from bayes_allprior.readers.options import MEASURES, Options, column_setting, setting
from bayes_allprior.readers.tables.labels import texts
from bayes_allprior.readers.tables.layout import Layout
from bayes_allprior.readers.tables.table import Table
from bayes_allprior.readers.tables.vocabulary import (
    book_name,
    measures_in,
    names_factors,
    names_other_figures,
    role_of,
    same,
    says_cumulative,
    words,
)

# Incurred losses that are known to include bulk and IBNR reserves.
BOOKED = "booked"
_OTHER, _FACTORS = "other figures", "factors"


@dataclass
class Piece:
    """A layout with the measure of each column of amounts: "" if a column of labels gives it."""

    layout: Layout
    measures: dict[int, str]
    insurer: str = ""

    @property
    def table(self) -> Table:
        """The table that the piece is read from."""
        return self.layout.table

    @property
    def losses(self) -> set[str]:
        """The measures, apart from those that belong to an origin."""
        return set(self.measures.values()) - {"premium", "loss_ratio"}


def name_pieces(layouts: list[Layout], options: Options) -> list[Piece]:
    """Decide what each table holds, and leave out those that hold no losses or premium."""
    open_ended = [x for x in layouts if _unnamed_columns(x) and "measure" not in x.roles]
    titled = {id(x): _titled_measure(x, options) for x in open_ended}
    # An untitled triangle may be taken for paid only if no other is, and no other has a title.
    titles = {titled[id(x)] for x in open_ended if not x.table.measure}
    may_be_paid = titles <= {None, _OTHER, _FACTORS, "premium"} and not any(
        x.table.measure == "paid" or "paid" in x.roles for x in layouts
    )
    per_source = Counter((x.table.file, x.table.measure) for x in open_ended)
    places = Counter(x.table.place for x in open_ended)
    pieces = []
    for layout in layouts:
        table = layout.table
        measures = _headed_measures(layout, options)
        measure: str | None = ""
        if id(layout) in titled:
            rivals = per_source[table.file, table.measure] if table.measure else len(open_ended)
            alone = rivals == 1
            measure = _settle(layout, titled[id(layout)], alone, may_be_paid, options)
            if places[table.place] == 1 and not (table.measure or options.measure):
                _check_container(table, measure, options)
        if measure is not None:
            measures |= dict.fromkeys(_unnamed_columns(layout), measure)
        if measures:
            pieces.append(Piece(layout, measures, table.insurer or ""))
        elif measure is not None and (layout.has_time or table.measure or len(layouts) == 1):
            raise _no_amounts(layout)
    if not any(piece.losses for piece in pieces):
        raise _no_amounts(next((x for x in layouts if not x.table.is_prior_years), layouts[0]))
    older = [layout for layout in layouts if layout.table.is_prior_years]
    if older and not any(piece.table.is_prior_years for piece in pieces):
        raise _no_amounts(older[0])
    pieces = _without_repeats(pieces)
    _name_insurers([p for p in pieces if not p.insurer and not p.table.is_prior_years])
    return pieces


def measure_of_label(label: str, options: Options) -> str | None:
    """Return the measure that an entry in a column of measures names."""
    found = role_of(label, options)
    return found[0] if found and found[0] in MEASURES else None


def _unnamed_columns(layout: Layout) -> list[int]:
    if layout.across or "value" not in layout.roles:
        return layout.across
    return [layout.roles["value"]] if layout.has_time or "premium" not in layout.roles else []


def _no_amounts(layout: Layout) -> InputError:
    table = layout.table
    headings = listing((repr(h) for h in table.headings.values() if h), 20)
    role = table.measure or ("premium" if table.is_prior_years else "paid")
    if not layout.has_time and role != "premium":
        return InputError(
            f"{table.place}: none of the headings {headings} is known as a valuation or an age. "
            f"Name it with {column_setting('valuation')}, or likewise as 'age'."
        )
    return InputError(
        f"{table.place}: found no {role} amounts under the headings {headings}. "
        f"Name the column with {column_setting(role)}, "
        f"or a triangle with {setting('measure', 'paid')}."
    )


def _headed_measures(layout: Layout, options: Options) -> dict[int, str]:
    table = layout.table
    found = {c: role for role, c in layout.roles.items() if role in (*MEASURES, "loss_ratio")}
    for column, role in found.items():
        if role == "incurred" and re.match(r"(?i)incurloss", table.headings[column]):
            found[column] = BOOKED
    if table.measure in found.values():
        # A file given for one measure may repeat the others.
        kept = (table.measure, "premium", "loss_ratio")
        return {column: role for column, role in found.items() if role in kept}
    return found


def _titled_measure(layout: Layout, options: Options) -> str | None:
    table = layout.table
    for role, name in options.columns.items():
        if role in MEASURES and any(same(name, label) for label in table.labels):
            return role
    part, part_label = schedule_p.part_named(table.labels)
    for label in table.labels:
        named = measures_in(label)
        if names_factors(label) and not named:
            return _FACTORS
        if part in schedule_p.PART_MEASURES and layout.across:
            measure = schedule_p.PART_MEASURES[part]
            if measure in measures_in(part_label) or not measures_in(part_label):
                return BOOKED if part == 2 else measure
        if named == {"incurred", "bulk"} and re.search(r"\b(?:incl\w*|with|plus)\b", words(label)):
            return BOOKED
        if names_other_figures(label) and (named or label != table.file):
            return _FACTORS if names_factors(label) else _OTHER
        if named == {"incurred"}:
            beside = any("bulk" in measures_in(heading) for heading in table.headings.values())
            is_reported = same(options.columns.get("reported"), "incurred")
            return BOOKED if beside else "reported" if is_reported else "incurred"
        if len(named) == 1:
            return named.pop()
    return None


def _settle(
    layout: Layout, title: str | None, alone: bool, may_be_paid: bool, options: Options
) -> str | None:
    """Weigh what the caller said against the titles. None leaves the table out."""
    table = layout.table
    stated = table.measure or (options.measure if layout.has_time else None)
    if stated and (alone or title in (None, stated)):
        if title == BOOKED and stated == "reported":
            options.warn(
                "booked as reported",
                f"{table.place} looks like booked incurred losses, which include bulk and IBNR "
                "reserves. It was read as reported, as asked.",
            )
        elif title in MEASURES and title != stated and {title, stated} != {"incurred", "reported"}:
            options.warn(
                "title differs",
                f"{table.place} is labelled {title}, but was read as {stated}, as asked.",
            )
        return BOOKED if (title, stated) == (BOOKED, "incurred") else stated
    if title in ("incurred", BOOKED) and stated in ("reported", "incurred"):
        return title if title == BOOKED else stated
    if title == _OTHER:
        options.warn(
            f"left out {table.start}",
            f"{table.start}: the table's title is not that of losses, so it was left out. "
            f"To read it, name its title or sheet with {column_setting('paid', 'TITLE')}.",
        )
    if title in (_OTHER, _FACTORS) or (table.measure and title):
        return None
    if title or not layout.has_time:
        return title if layout.has_time or title == "premium" else None
    if not may_be_paid:
        raise InputError(
            f"{table.start}: nothing says which measure this triangle holds. Give it a title such "
            f"as Paid or Reported, use {setting('measure', 'paid')}, or choose sheets with sheet=."
        )
    options.warn(
        "measure",
        f"{table.place}: nothing says which measure this is, so it was read as paid. "
        f"Confirm or change that with {setting('measure', 'paid')}.",
    )
    return "paid"


def _check_container(table: Table, measure: str | None, options: Options) -> None:
    """Warn if a lone triangle's title and the name of its sheet or file disagree."""
    outer = measures_in(table.sheet or table.file)
    alike = {"reported", "incurred", BOOKED}
    if measure and outer and measure not in outer and not (measure in alike and outer & alike):
        options.warn(
            "title differs",
            f"{table.place}: the title makes this {measure}, unlike the name. "
            f"Confirm or change that with {setting('measure', measure)}.",
        )


def _without_repeats(pieces: list[Piece]) -> list[Piece]:
    """Drop an incremental triangle that only restates a cumulative one."""

    def identity(piece: Piece) -> tuple:
        names = tuple(filter(None, map(book_name, piece.table.labels[-2:])))
        titles = tuple(filter(None, map(book_name, piece.table.titles[:1])))
        return piece.insurer, frozenset(piece.losses), names, titles

    incremental = [says_cumulative(piece.table.labels) is False for piece in pieces]
    whole = {identity(p) for p, steps in zip(pieces, incremental, strict=True) if not steps}
    return [
        piece
        for piece, steps in zip(pieces, incremental, strict=True)
        if not (steps and piece.layout.across and identity(piece) in whole)
    ]


def _name_insurers(pieces: list[Piece]) -> None:
    """Tell apart tables of one measure by file, sheet or title, using no more than is needed."""
    pieces = [piece for piece in pieces if not _names_itself(piece)]
    levels = [
        [book_name(piece.table.file) for piece in pieces],
        [book_name(piece.table.sheet) for piece in pieces],
        _title_names(pieces),
    ]

    def distinct(names: list[str]) -> int:
        return len({(name, m) for name, p in zip(names, pieces, strict=True) for m in p.losses})

    names = [""] * len(pieces)
    for level in levels:
        joined = [" / ".join(filter(None, pair)) for pair in zip(names, level, strict=True)]
        if distinct(joined) > distinct(names):
            names = joined
    bases = {b for name in names for b in re.findall(r"\b(?:gross|net|direct)\b", words(name))}
    if bases and (len(bases) > 1 or "" in names):
        raise InputError(
            f"{pieces[0].table.place}: {listing(map(repr, dict.fromkeys(names)))} look like one "
            f"book before and after reinsurance. Keep one, as with {setting('sheet', 'NAME')}."
        )
    for piece, name in zip(pieces, names, strict=True):
        piece.insurer = name


def _names_itself(piece: Piece) -> bool:
    roles, body = piece.layout.roles, piece.table.body
    return any(role in roles and texts(body[roles[role]]).any() for role in ("insurer", "line"))


def _title_names(pieces: list[Piece]) -> list[str]:
    """Take each table's nearest title that sets it apart, or else that of the table above."""
    candidates = []
    for piece in pieces:
        part, label = schedule_p.part_named(piece.table.titles)
        titles = [label] if part else piece.table.titles
        candidates.append(list(filter(None, map(book_name, titles))))
    titled = [set(names) for names in candidates if names]
    shared = set.intersection(*titled) if len(titled) > 1 else set()
    names: list[str] = []
    for index, piece in enumerate(pieces):
        follows = index and pieces[index - 1].table.place == piece.table.place
        inherited = names[-1] if follows else ""
        names.append(next((name for name in candidates[index] if name not in shared), inherited))
    return names
