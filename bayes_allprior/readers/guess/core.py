"""From tables to their blocks."""

from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

from bayes_allprior.errors import InputError, unknown
from bayes_allprior.readers.account import Account
from bayes_allprior.readers.forms.schedule_p.columns import Part
from bayes_allprior.readers.guess.amounts import describe_amounts
from bayes_allprior.readers.guess.book_names import name_books
from bayes_allprior.readers.guess.columns import describe_others, take_latest_figures
from bayes_allprior.readers.guess.counts import count_columns
from bayes_allprior.readers.guess.draft import Draft
from bayes_allprior.readers.guess.naming import name_drafts
from bayes_allprior.readers.guess.periods import find_periods
from bayes_allprior.readers.guess.roles import find_roles
from bayes_allprior.readers.guess.rows import (
    with_measures,
    without_earlier_years,
    without_projections,
)
from bayes_allprior.readers.layout import LABELS, SETTINGS, UNREAD, Block, Layout
from bayes_allprior.readers.options import BOOKED, COUNT_ROLES, MEASURES, Options
from bayes_allprior.readers.tables.amounts import has_figures
from bayes_allprior.readers.tables.headings import time_columns
from bayes_allprior.readers.tables.labels import text, texts
from bayes_allprior.readers.tables.piece import NAMES
from bayes_allprior.readers.tables.rearranged import is_turned, turned
from bayes_allprior.readers.tables.table import Table
from bayes_allprior.readers.tables.vocabulary import (
    bases,
    book_name,
    measures_in,
    mentions,
    role_name,
    same,
    says_cumulative,
)


def with_ignored(tables: list[Table], options: Options) -> Options:
    """Check the names in `columns`, and find the whole labels that `ignore` means."""
    if not (options.columns or options.ignore):
        return options
    tables = [table if isinstance(table, Part) else _upright(table) for table in tables]
    headings = list(dict.fromkeys(h for table in tables for h in table.headings.values() if h))
    titles = [label for table in tables for label in table.labels if label]
    entries: dict[str, list[str]] = defaultdict(list)
    for table in tables:
        for column, heading in table.headings.items():
            if (role := role_name(heading, options)) in (NAMES if options.ignore else ["measure"]):
                entries[role] += list(texts(table.body[column]).unique())
    incurred = ["incurred"] * any("incurred" in measures_in(title) for title in titles)
    for role, name in options.columns.items():
        known = headings + (titles + incurred + entries["measure"]) * (
            role in (*MEASURES, *COUNT_ROLES)
        )
        if name is not None and not any(same(name, other) for other in known):
            raise InputError(f"{tables[0].place}: {unknown('heading', name, known)}")

    books = [table.insurer or "" for table in tables]
    known = sorted({*headings, *titles, *books}.union(*entries.values()) - {""})
    # A word of what every table is called, or of "gross and net", singles nothing out.
    common, ignored = set.intersection(*({*table.labels} for table in tables)), set()
    for name in options.ignore:
        whole = [label for label in known if same(label, name) or same(book_name(label), name)]
        side = bases(name).get("reinsurance")
        partly = [x for x in known if mentions(x, name) and x not in common]
        partly = [x for x in partly if not side or bases(x).get("reinsurance") == side]
        if not (meant := partly if side and len(name.split()) == 1 else whole or partly):
            raise InputError(f"{tables[0].place}: {unknown('label to ignore', name, known)}")
        ignored.update(meant)
    return replace(options, ignored=frozenset(ignored))


def guess(statements: Iterable[list[Table]], options: Options) -> Layout:
    """Describe every table. Each statement's tables are weighed against each other."""
    pairs: list[tuple[Table, Draft]] = []
    for tables in statements:
        pairs += zip(tables, _drafts(tables, options), strict=True)
        tables[0].account.start_again()
    files: dict[str, set[str | None]] = defaultdict(set)
    for table, draft in pairs:
        # A file's name counts if there are several, or if it says what the figures are.
        is_told = (
            any(draft.label(column) == table.file for column in draft.measures)
            and not table.measure
        )
        is_told |= says_cumulative(table.labels) != says_cumulative(table.labels[:-1])
        files[table.key] |= {table.file, *[None] * is_told}
    blocks = [_block(table, draft, len(files[table.key]) > 1) for table, draft in pairs]
    settings = {name: getattr(options, name) for name in SETTINGS} | {
        "ignore": sorted(options.ignored),
        "where": {str(key): list(map(text, values)) for key, values in options.where.items()},
    }
    return Layout(tuple(blocks), {name: value for name, value in settings.items() if value})


def _upright(table: Table) -> Table:
    return turned(table) if is_turned(table) else table


def _drafts(given: list[Table], options: Options) -> list[Draft]:
    tables = list(map(_upright, given))
    reasons = _set_aside(tables, options)
    live = [table for table in tables if id(table) not in reasons]
    found = {
        id(t): _draft(t, own, options)
        for t, own in zip(live, count_columns(live, options), strict=True)
    }
    drafts = list(found.values())
    # A triangle of counts is named with the others, as it would be if it were of anything else.
    money = [
        x for x in drafts if x.across or {*MEASURES, "value"} & {*x.roles} or not x.table.holds
    ]
    name_drafts(money or drafts, options)
    name_books(drafts)
    take_latest_figures(drafts, options)
    booked = {draft.insurer for draft in drafts if BOOKED in draft.losses}
    usual = 0
    for draft in sorted(drafts, key=lambda x: (not x.losses, not x.has_time)):
        if draft.measures or draft.counts:
            length = _describe(draft, usual, draft.insurer in booked, options)
            usual = usual or length
        elif draft.across:
            _describe_unread(draft, options)
    every = [found.get(id(t)) or Draft(t, {}, [], unread=reasons[id(t)]) for t in tables]
    for table, upright, draft in zip(given, tables, every, strict=True):
        draft.settle("turned", upright is not table, "its ages or later dates run down the side")
    return every


def _set_aside(tables: list[Table], options: Options) -> dict[int, str]:
    """Return the reason for each table that is left out before any is named, by its `id`."""
    asked = [t for t in tables if not options.ignored.isdisjoint([*t.labels, t.insurer])]
    reasons = dict.fromkeys(map(id, asked), "as asked")
    if len(asked) == len(tables):
        raise InputError(
            f"{tables[0].place}: ignore= (--ignore) leaves nothing to read. Give more of the label."
        )
    # A workbook may hold the prior years beside the losses.
    older = [table for table in tables if table.is_prior_years]
    dated = [t for t in older if find_roles(replace(t, is_prior_years=False), options).has_time]
    if older and len(dated) == len(older):
        raise InputError(
            f"{older[0].place} has valuations or ages, but prior_years takes one row for each "
            "year, under the headings origin and premium."
        )
    return reasons | dict.fromkeys(map(id, dated), "prior years have no ages or valuations")


def _draft(table: Table, counts: dict[int, str], options: Options) -> Draft:
    """Find a table's roles, with its columns of counts set apart from the money."""
    across = time_columns(table.headings)
    draft = find_roles(table, options, [column for column in counts if column not in across])
    for column, count in counts.items():
        draft.table.holds, draft.table.measure = count, None if draft.across else table.measure
        chosen, labels = options.columns.get(count, ""), (table.headings[column], *table.labels)
        if chosen is None or (chosen and not any(same(chosen, x) for x in labels)):
            draft.unread = "as asked"
            draft.others |= {} if draft.across else {column: f"{UNREAD}: as asked"}
        elif draft.across or has_figures(table.body[column]):
            draft.counts[column] = count
            draft.why[column] = "its label and its figures are those of a count of claims"
    if not draft.across and {*MEASURES, "value"} & {*draft.roles}:
        draft.table.holds, draft.unread = table.holds, ""
    return draft


def _describe(draft: Draft, usual: int, has_booked: bool, options: Options) -> int:
    """Fill in the rest of a table that is read, and return the months in its origins, or 0."""
    if draft.unread:
        # Only the premium beside it is read.
        draft.found["holds"] = f"{UNREAD}: {draft.unread}" * bool(draft.across)
    keys, is_data, asked = draft.labelled(options)
    keys = without_earlier_years(draft, keys[is_data & asked], has_booked)
    keys = without_projections(draft, keys, options)
    rows, keys = keys.index, with_measures(draft, keys, options)
    length = find_periods(draft, keys, usual, options)
    describe_amounts(draft, keys, options)
    describe_others(draft, rows, options)
    return length if len(keys) else 0


def _describe_unread(draft: Draft, options: Options) -> None:
    """Describe a triangle that is left out, so that one who wants it has little to add."""
    reason, measure = draft.unread, draft.table.holds
    draft.table.account, draft.unread = Account(), ""
    draft.measures = dict.fromkeys(draft.across, measure) if measure in MEASURES else {}
    with suppress(InputError):
        _describe(draft, 0, False, options)
    draft.measures, draft.unread = {}, reason


def _block(table: Table, draft: Draft, by_file: bool) -> Block:
    own = {c: role for role, c in draft.roles.items() if role in LABELS} | draft.others
    if role := draft.time_role:
        own[draft.roles[role]] = (
            "age" if draft.found.get("times", "").startswith("ages") else "valuation"
        )
    own |= {column: "value" for column, measure in draft.measures.items() if not measure}
    own |= {c: str(amount) for c, amount in draft.amounts.items() if isinstance(c, int)}
    names = draft.table.column_names(draft.across)
    entries = {names[column]: dict(meanings) for column, meanings in draft.entries.items()}
    for entry, amount in draft.amounts.items():
        if isinstance(entry, str):
            entries[names[draft.roles["measure"]]][entry] = str(amount)
    if draft.across:
        draft.found.setdefault("holds", str(draft.amounts.get(draft.across[0], "")))
    why = draft.why | {
        ("columns", names[c]): x for c, x in draft.why.items() if c in names and c in own
    }
    return Block(
        form=table.form,
        key=table.key,
        file=table.file * by_file,
        sheet=table.sheet,
        titles=tuple(table.captions),
        unread="" if draft.measures or draft.counts else draft.unread or "it holds no losses",
        book=draft.insurer,
        columns={name: own[column] for column, name in names.items() if column in own},
        entries=entries,
        evidence=why,
        **draft.found,
    )
