"""Group the Parts into books, one for each line with business, and make plain tables of them."""

import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import fields

import numpy as np
import pandas as pd

from bayes_allprior.errors import InputError, listing
from bayes_allprior.readers.forms.schedule_p import ties
from bayes_allprior.readers.forms.schedule_p.columns import Part
from bayes_allprior.readers.forms.schedule_p.facts import basis_of, kept_of
from bayes_allprior.readers.forms.schedule_p.rows import PRIOR, TOTALS
from bayes_allprior.readers.options import PART_MEASURES, Options, setting
from bayes_allprior.readers.tables.amounts import count_figures, is_blank, is_number, read_amounts
from bayes_allprior.readers.tables.labels import text, without_leaders
from bayes_allprior.readers.tables.table import Table
from bayes_allprior.readers.tables.vocabulary import (
    book_name,
    is_total,
    measures_in,
    mentions,
    same,
    words,
)

_MOST_NAMED = 5


def settle_parts(tables: list[Table], options: Options) -> list[Table]:
    """Replace the Parts among some tables by the triangles and premium that are to be read."""
    found = [table for table in tables if isinstance(table, Part)]
    if not found:
        return tables
    account = found[0].account
    companies = [_filled(x, options) for x in _grouped([p for p in found if p.number < 5])]
    failed = [f for lines in companies for parts in lines for f in ties.failures(parts)]
    books = [
        (n, parts)
        for n, lines in enumerate(companies)
        for parts in _without_summary(lines, failed, options)
    ]
    counts = _counts([part for part in found if part.number == 5], books, options)
    for (_, parts), own in zip(books, counts, strict=True):
        failed += [failure for section in own for failure in ties.of_counts(*section, parts)]
    for failure in failed:
        account.add(failure.place, "", 0, "warning", failure.detail)
    if failed:
        rest = len(failed) - _MOST_NAMED
        more = f"; and {rest} more, in the account" if rest > 0 else ""
        account.warn(
            "ties",
            f"Schedule P does not tie. {'; '.join(map(str, failed[:_MOST_NAMED]))}{more}. "
            "Compare these cells with the page.",
        )
    plain = []
    for (name, line), (n, parts), own in zip(_names(books), books, counts, strict=True):
        whole = parts | dict(enumerate(own, 5))
        if _is_wanted(whole, line, options):
            _describe(parts, companies[n])
            plain += [_plain(*pair, name, line) for pair in whole.values()]
    others = [table for table in tables if not isinstance(table, Part)]
    if not plain and not others:
        lines = listing(repr(line) for _, line in _names(books))
        problem = (
            f"where= (--where) keeps none of the lines {lines}"
            if books
            else "no line has any losses"
        )
        raise InputError(f"{found[0].place}: {problem}.")
    return [*plain, *others]


def _describe(parts: ties.Parts, company: list[ties.Parts]) -> None:
    """Give a line's Parts its basis, its Part 1 and that of its company's Summary."""
    said = basis_of(parts, max(_code(part) for part, _ in parts.values()), _is_summary(parts))
    kept = kept_of(parts, "part_one")
    for summary in (x for x in company if _is_summary(x) and x is not parts):
        kept |= kept_of(summary, "summary")
    for part, _ in parts.values():
        part.said, part.kept = said, kept


def _code(part: Part) -> str:
    """Return a line's letter and section, such as h1, which every Part's title repeats."""
    if part.number == 5:
        return part.code
    match = re.search(r"part ?\d ?([a-u])\b(?:.*?section (\d))?", words(part.label))
    return "".join(filter(None, match.groups())) if match else ""


def _line(part: Part) -> str:
    return book_name(re.sub(r"(?i)\(\$000.*", "", part.label))


def _container(part: Part, name: str) -> str:
    return "" if name == part.label else book_name(name)


def _grouped(parts: list[Part]) -> list[list[list[Part]]]:
    """Sort Parts by company and line. Names set them apart only where one Part comes twice."""
    # A page's header may be garbled, so a company counts only if it has losses of its own.
    several = len({words(part.company) for part in parts if part.number == 3} - {""}) > 1
    keys = [([part.insurer, words(part.company) * several], [_code(part)]) for part in parts]

    def distinct(more: list[str]) -> int:
        return len({(*a, *b, x, p.number) for (a, b), x, p in zip(keys, more, parts, strict=True)})

    def line_name(part: Part) -> str:
        # A title's words may be cut short on some pages, but its letter is not.
        return "" if _code(part) and part.label not in (part.sheet, part.file) else _line(part)

    levels: list[tuple[int, Callable[[Part], str]]] = [
        (1, line_name),
        (0, lambda part: _container(part, part.file)),
        (0, lambda part: _container(part, part.sheet)),
    ]
    for side, level in levels:
        if distinct(names := list(map(level, parts))) > distinct([""] * len(parts)):
            for key, name in zip(keys, names, strict=True):
                key[side].append(name)
    groups: dict[tuple, dict[tuple, list[Part]]] = defaultdict(lambda: defaultdict(list))
    for (company, line), part in zip(keys, parts, strict=True):
        groups[tuple(company)][tuple(line)].append(part)
    return [list(lines.values()) for lines in groups.values()]


def _filled(lines: list[list[Part]], options: Options) -> list[ties.Parts]:
    """Read the amounts of the lines that have business, and pass over the others."""
    books = []
    only_premium = not any(part.years for line in lines for part in line)
    for line in lines:
        parts: ties.Parts = {}
        for part in (part for part in line if len(part.body)):
            if part.number in parts:
                raise InputError(
                    f"{part.start}: Part {part.number} is given twice, also at "
                    f"{parts[part.number][0].start}. Keep one, or title each with its line."
                )
            parts[part.number] = part, _amounts(part, options)
        triangles = [amounts.iloc[:, : len(p.years)] for p, amounts in parts.values() if p.years]
        has_losses = any(amounts.fillna(0).to_numpy().any() for amounts in triangles)
        # Part 1 alone may give the premium of triangles in another layout.
        if not parts or not (has_losses or len(lines) == 1 or only_premium):
            paid = 1 in parts and parts[1][1].iloc[:, 3:].fillna(0).to_numpy().any()
            cure = "Add its Parts 2 to 4." if paid and not triangles else ""
            _leave(parts, "the line has no losses in Parts 2 to 4", cure)
            continue
        model = next((pair for pair in parts.values() if pair[0].years), None)
        for part in (p for p in line if p.number > 1 and p.number not in parts):
            # A Part that is only stamped NONE is all zeros.
            if model:
                part.body, part.headings = model[0].body.map(lambda _: ""), model[0].headings
                part.years, part.row_names, part.is_sums = model[0].years, model[0].row_names, True
                parts[part.number] = part, model[1].iloc[:, : len(part.years)] * 0 + 0.0
        books.append(dict(sorted(parts.items())))
    for parts in books:
        for number in sorted({n for others in books for n in others} - {*parts})[:1]:
            part = next(iter(parts.values()))[0]
            part.account.warn(
                "part missing",
                f"{part.start}: the line of {part.label!r} has no Part {number}, as others have. "
                "Look for a missing page.",
            )
    return books


def _counts(
    sections: list[Part], books: list[tuple[int, ties.Parts]], options: Options
) -> list[list[tuple[Part, pd.DataFrame]]]:
    """Read Part 5's sections and list each book's. They have no say in what the books are."""
    found: list[list[tuple[Part, pd.DataFrame]]] = [[] for _ in books]
    for part in sections:
        entry = part.place, part.part, count_figures(part.body.iloc[:, 1:])
        try:
            amounts = _amounts(part, options)
        except InputError as error:
            part.account.warn("Part 5", f"{error} Until then these claim counts are left out.")
            part.account.unread(*entry, "some counts cannot be read")
            continue
        if not amounts.fillna(0).to_numpy().any():
            part.account.unread(*entry, "it has no claims")
        elif len(owners := _owners(part, [parts for _, parts in books])) == 1:
            found[owners[0]].append((part, amounts))
        else:
            cure = "Give it with those Parts, titled as they are." * bool(owners or not books)
            part.account.unread(*entry, "it is not of one line with losses in Parts 2 to 4", cure)
    return found


def _owners(section: Part, books: list[ties.Parts]) -> list[int]:
    """Return the positions of the books that a section of Part 5 may belong to."""

    def narrowed(owners: list[int], *keys: Callable[[Part], str]) -> list[int]:
        for key in keys:
            alike = [n for n in owners if key(section) in (key(p) for p, _ in books[n].values())]
            owners = alike or owners
        return owners

    def fits(parts: ties.Parts) -> bool:
        first = next(iter(parts.values()))[0]
        shorter, longer = sorted([_code(first), section.code], key=len)
        is_sum = section.code and _is_summary(parts)
        return first.insurer == section.insurer and longer.startswith(shorter) and not is_sum

    company = narrowed(list(range(len(books))), lambda part: words(part.company))
    return narrowed(
        [n for n in company if fits(books[n])],
        lambda part: _container(part, part.file),
        lambda part: _container(part, part.sheet),
        lambda part: re.sub(r"(?i)\W*section.*", "", _line(part)),
    )


def _amounts(part: Part, options: Options) -> pd.DataFrame:
    """Read a Part's figures. A blank is zero, unless it is before its row began."""
    wanted = range(1, len(part.years) + 2 * part.has_development + 1) if part.years else ties.TIED
    cells = part.body[[column for column in wanted if column in part.body]]
    # A remark in a column that is only tied is no reason to refuse the Part.
    tied = cells.iloc[:, len(part.years) or 3 :].map(
        lambda cell: cell if is_number(cell) or is_blank(cell) else "XXX"
    )
    values = read_amounts(part, pd.concat([cells.drop(columns=tied.columns), tied], axis=1))[0]
    blank = cells.map(lambda cell: without_leaders(text(cell)) in ("", ".")).to_numpy(dtype=bool)
    labels = part.body[0].tolist()
    if part.years:
        oldest = min(int(label) for label in labels if label.isdecimal())
        # In the two-year form, the Prior row starts a year before the oldest origin.
        begins = [int(x) if x.isdecimal() else max(oldest - 1, part.years[0]) for x in labels]
        years = np.array([*part.years, *[9999] * (cells.shape[1] - len(part.years))])
        blank = blank & (years >= np.array(begins)[:, None])
        if not part.is_filed:
            # In a table that someone typed, a row with nothing in it is not a row of zeros.
            blank &= ~np.isnan(values).all(axis=1, keepdims=True)
        inside = np.argwhere(blank & (years < 9999) & (part.body[[0]] != TOTALS).to_numpy())
        if len(inside) and not part.is_filed and options.blanks is None:
            part.account.warn(
                "blank is zero",
                f"{part.at(inside[0][0], inside[0][1] + 1)}: a blank in Schedule P was read as "
                f"zero. Confirm that with {setting('blanks', 'zero')}, or else say 'missing'.",
            )
    if options.blanks != "missing":
        values[blank] = 0.0
    return pd.DataFrame(values, labels, cells.columns)


def _is_summary(parts: ties.Parts) -> bool:
    return any(
        not _code(part) and ("summary" in words(part.label).split() or is_total(_line(part)))
        for part, _ in parts.values()
    )


def _without_summary(
    lines: list[ties.Parts], failed: list[ties.Failure], options: Options
) -> list[ties.Parts]:
    others = [parts for parts in lines if not _is_summary(parts)]
    if not others or any(same(line, "summary") for line in _asked_lines(options)):
        return lines
    for summary in filter(_is_summary, lines):
        gaps = list(ties.against_summary(summary, others))
        if len(gaps) <= 10:
            failed += gaps
        else:
            part = next(iter(summary.values()))[0]
            part.account.warn(
                "lines missing",
                f"{part.place}: the lines that were found do not add up "
                f"to the Summary, which was left out. For one, {gaps[0].detail}. "
                "Look for a line whose pages are missing.",
            )
        _leave(summary, "the Summary is the sum of the lines", outcome="checked")
    return others


def _leave(parts: ties.Parts, reason: str, cure: str = "", outcome: str = "unread") -> None:
    for part, _ in parts.values():
        figures = count_figures(part.body.iloc[:, 1:])
        part.account.add(part.place, part.part, figures, outcome, reason)
        part.account.alarm(part.place, part.part, reason, cure)


def _names(books: list[tuple[int, ties.Parts]]) -> list[tuple[str, str]]:
    """Return each book's name, which has no more in it than is needed, and its line."""
    members = [[part for part, _ in parts.values()] for _, parts in books]
    owners = [number for number, _ in books]
    lines = [
        max(map(_line, parts), key=len) if _code(parts[0]) or owners.count(owner) > 1 else ""
        for owner, parts in zip(owners, members, strict=True)
    ]

    def tells(name: Callable[[Part], str], groups: int) -> list[str]:
        found = [{name(part) for part in parts} for parts in members]
        alike = all(len(names) == 1 and "" not in names for names in found)
        return [min(n) for n in found] if alike and len(set().union(*found)) == groups > 1 else []

    def file(part: Part) -> str:
        return _container(part, part.file)

    count = len(set(owners))
    if not members or (not members[0][0].insurer and (names := tells(file, len(books)))):
        return list(zip(names if members else [], lines, strict=True))
    companies = (
        tells(file, count)
        or tells(lambda part: _container(part, part.sheet), count)
        or tells(lambda part: part.company, count)
        or [""] * len(books)
    )
    return [
        (
            " / ".join(
                filter(None, [parts[0].insurer or company, line * (owners.count(owner) > 1)])
            ),
            line,
        )
        for parts, company, line, owner in zip(members, companies, lines, owners, strict=True)
    ]


def _asked_lines(options: Options) -> list[str]:
    return [text(x) for key, values in options.where.items() if same(key, "line") for x in values]


def _is_wanted(parts: ties.Parts, line: str, options: Options) -> bool:
    asked, line = _asked_lines(options), "Summary" if _is_summary(parts) else line
    if asked and not any(mentions(line, phrase) for phrase in asked):
        _leave(parts, "not among the lines asked for")
        return False
    return True


def _plain(part: Part, amounts: pd.DataFrame, name: str, line: str) -> Table:
    """Keep a Part's triangle or its net premium, and account for its other columns."""
    columns = list(range(1, len(part.years) + 1)) if part.years else [3]
    rows = np.flatnonzero(~amounts.index.isin([TOTALS] if part.years else [TOTALS, PRIOR]))
    cells = part.body.iloc[:, 1:]
    tied = count_figures(cells[amounts.columns]) - count_figures(cells.iloc[rows][columns])
    part.account.add(part.place, part.part, tied, "checked", "totals, and columns that tie")
    rest = count_figures(cells.drop(columns=amounts.columns))
    part.unread("counts, ratios and the like are not used", rest)

    if part.holds == "reported_claims":
        # Unlike the claims that are open, these may be one year's or a total from any date.
        figures = count_figures(cells[amounts.index == PRIOR])
        part.unread("its Prior row has no clear start", figures)
        rows = rows[amounts.index[rows] != PRIOR]

    body = amounts.iloc[rows][columns].reset_index(drop=True)
    body.insert(0, 0, pd.Series(amounts.index[rows], dtype=object))
    table = Table(**{f.name: getattr(part, f.name) for f in fields(Table)})
    table.body, table.row_names = body, [part.row_names[row] for row in rows.tolist()]
    table.headings = {0: "origin"} | {
        c: part.headings[c] if part.years else "premium" for c in columns
    }
    table.insurer, table.line = name or None, line
    # The caller's word, or a title's, for what a Part holds outranks its number.
    said = measures_in(part.label) - {PART_MEASURES.get(part.number), "incurred"}
    if part.label and not (said or part.holds):
        table.holds = PART_MEASURES.get(part.number)
    return table
