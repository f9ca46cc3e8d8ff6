"""What a table holds, going by its titles and, where they mislead, by its figures."""

import re
from dataclasses import replace

import numpy as np

from bayes_allprior.errors import InputError
from bayes_allprior.readers.guess.draft import Draft
from bayes_allprior.readers.options import BOOKED, MEASURES, PART_MEASURES, Options
from bayes_allprior.readers.tables.amounts import read_amounts
from bayes_allprior.readers.tables.labels import is_origin, text, texts
from bayes_allprior.readers.tables.vocabulary import (
    bases,
    measures_in,
    names_loss_ratios,
    names_other_figures,
    part_named,
    same,
    says,
    short_measure,
    without_factors,
    words,
)

OTHER, RATIOS, FACTORS = "other figures", "ratios", "factors"
_NEXT = "the next label decides"


def measures_of(drafts: list[Draft], options: Options) -> dict[int, str | None]:
    """Return what each table holds, by the `id` of its draft, or None if nothing says."""
    titled = {}
    for x in drafts:
        titled[id(x)], x.why["holds"] = _titled_measure(x, options)
        if x.across and titled[id(x)] == FACTORS:
            titled[id(x)] = _under_a_title_of_factors(x, options)
            x.why["holds"] = "a title speaks of factors, and the figures say whether they are"
    if len(drafts) > 1:
        titled |= _by_figures([x for x in drafts if x.across], titled, options)
    return titled


def _titled_measure(draft: Draft, options: Options) -> tuple[str | None, str]:
    table = draft.table
    for role, name in options.columns.items():
        if role in MEASURES and any(same(name, label) for label in table.labels):
            return role, "you named it"
    if table.holds:
        return table.holds, f"its place in {table.form}"
    for label in table.labels:
        rules = (rule for rule in _rules(label, draft, options) if rule[0])
        _, measure, reason = next(rules, (True, _NEXT, ""))
        if measure != _NEXT:
            return measure, f"the label {label!r} {reason}"
    if draft.across and _less_paid_is_the_reserve(draft):
        return BOOKED, "the payments beside it are taken from it, to give the reserve"
    return OTHER if any(map(names_loss_ratios, table.titles)) else None, ""


def _rules(label: str, draft: Draft, options: Options) -> list[tuple[object, str, str]]:
    """List whether each rule applies to a label, its answer and its reason. The first stands."""
    table, named = draft.table, measures_in(label) or short_measure(label)
    part, title = part_named(table.labels)
    filed = PART_MEASURES.get(part, "") if draft.across else ""
    said = {BOOKED if name == "incurred" else name for name in measures_in(title)}
    plain = re.sub(r"(?i)%|percent\w*|ratios?", "", label)
    of_ratios = names_loss_ratios(label) and not names_other_figures(plain)
    is_other = not of_ratios and names_other_figures(label) and (named or label != table.file)
    with_ibnr = re.search(r"\b(?:incl\w*|with|plus)\b", words(label))
    by_ibnr = any("bulk" in measures_in(heading) for heading in table.headings.values())
    is_reported = same(options.columns.get("reported"), "incurred")
    return [
        (says("factors", label) and not named, FACTORS, "speaks of factors"),
        (filed and (filed in said or not said), filed, f"is of Schedule P's Part {part}"),
        (named == {"incurred", "bulk"} and with_ibnr, BOOKED, "says that it includes IBNR"),
        (of_ratios and not named, _NEXT, ""),
        (is_other, FACTORS if says("factors", label) else OTHER, "is not that of losses"),
        (named == {"incurred"} and by_ibnr, BOOKED, "says incurred, and the IBNR is beside it"),
        (named == {"incurred"} and is_reported, "reported", "says incurred, and you say reported"),
        (len(named) == 1, min(named, default=""), "names it"),
    ]


def _less_paid_is_the_reserve(draft: Draft) -> bool:
    """Know a claims note's estimates by the payments that are taken from them beside it."""
    beside = {c: h for c, h in draft.table.headings.items() if c > draft.across[-1]}
    paid = [c for c, h in beside.items() if measures_in(h) == {"paid"}]
    has_reserve = re.search(
        r"(?i)liabilit|provision|reserve|outstanding", " ".join(beside.values())
    )
    if not paid or not has_reserve:
        return False
    # Beside a paid triangle, the paid column only repeats the latest diagonal.
    digits = draft.table.body[[*draft.across, paid[0]]].map(lambda x: re.sub(r"\D", "", text(x)))
    rows = [[*filter(None, row)] for row in digits.itertuples(index=False) if row[-1]]
    return 2 * sum(row[-1] != row[-2] for row in rows if len(row) > 1) > len(rows)


def _under_a_title_of_factors(draft: Draft, options: Options) -> str | None:
    """Let the figures say whether these are factors, or the amounts that they were made from."""
    middle = [np.median(np.abs(column)) for column in _columns(draft)]
    if not middle or (min(middle) > 0.7 and middle[-1] < min(3, 1.25 * middle[0])):
        return FACTORS
    # Factors may be written as percentages, and a pattern as shares.
    if np.median(middle) < 10 or 70 < middle[-1] < min(300, middle[0]):
        return OTHER
    table = draft.table
    *titles, sheet, file = map(without_factors, table.labels)
    plain = replace(table, titles=titles, sheet=sheet, file=file)
    return _titled_measure(replace(draft, table=plain), options)[0]


def _by_figures(
    triangles: list[Draft], titled: dict[int, str | None], options: Options
) -> dict[int, str]:
    """Find the triangles of factors or ratios among those of amounts, whatever they are called."""
    figures = {id(x): _columns(x) for x in triangles if not x.table.holds}
    sizes = {key: max((np.abs(c).max() for c in own), default=0) for key, own in figures.items()}
    largest, found = max(sizes.values(), default=0), {}
    for draft in triangles:
        key, table = id(draft), draft.table
        stated = table.measure or any(
            same(x, y) for x in options.columns.values() for y in table.labels
        )
        # Neither factors nor ratios have a unit of money.
        stated = stated or any("unit" in bases(x) for x in table.titles[:1] if measures_in(x))
        if stated or not figures.get(key) or (np.concatenate(figures[key]) % 1 == 0).mean() > 0.5:
            continue
        middle = [np.median(column) for column in figures[key]]
        towards_one = min(middle) > 0.9 and middle[-1] < min(1.5, middle[0]) and middle[0] < 50
        if titled[key] is None and towards_one:
            found[key] = FACTORS
        elif sizes[key] < min(2.5, largest / 100) and titled[key] not in (OTHER, FACTORS):
            found |= {} if any(map(names_loss_ratios, table.labels)) else {key: RATIOS}
    return found


def _columns(draft: Draft) -> list[np.ndarray]:
    """Return a triangle's figures other than zero, or nothing if they cannot all be read."""
    table, across = draft.table, draft.across
    rows = texts(table.body[draft.roles["origin"]]).map(is_origin).to_numpy(dtype=bool)
    try:
        values = read_amounts(table, table.body.loc[rows, across], across)[0]
    except InputError:
        return []
    return [own for column in values.T if len(own := column[np.nan_to_num(column) != 0])]
