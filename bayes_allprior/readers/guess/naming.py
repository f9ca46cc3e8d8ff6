"""Which tables are read, and as what: the caller's word, weighed against their titles."""

import re
from collections import Counter

from bayes_allprior.errors import InputError, listing
from bayes_allprior.readers.guess.draft import Draft
from bayes_allprior.readers.guess.titles import FACTORS, OTHER, RATIOS, measures_of
from bayes_allprior.readers.options import (
    BOOKED,
    COUNT_ROLES,
    MEASURES,
    Options,
    column_setting,
    setting,
)
from bayes_allprior.readers.tables.table import Table
from bayes_allprior.readers.tables.vocabulary import (
    book_name,
    measures_in,
    names_other_figures,
    says_cumulative,
)

_ALIKE = [{"incurred", "reported"}, {"incurred", BOOKED}, *({name} for name in MEASURES)]


def name_drafts(drafts: list[Draft], options: Options) -> None:
    """Decide what each table holds, and leave out those that hold no losses or premium."""
    open_ended = [x for x in drafts if _unnamed_columns(x) and "measure" not in x.roles]
    titled = measures_of(open_ended, options)
    # An untitled triangle may be taken for paid only if no other is, and no other has a title.
    titles = {titled[id(x)] for x in open_ended if not x.table.measure} - {*COUNT_ROLES}
    may_be_paid = titles <= {None, OTHER, RATIOS, FACTORS, "premium"} and not any(
        x.table.measure == "paid" or "paid" in x.roles for x in drafts
    )
    per_source = Counter((x.table.file, x.table.measure) for x in open_ended)
    places = Counter(x.table.place for x in open_ended)
    for draft in drafts:
        table, draft.measures = draft.table, _headed_measures(draft)
        measure: str | None = ""
        if id(draft) in titled:
            rivals = per_source[table.file, table.measure] if table.measure else len(open_ended)
            measure = _settle(draft, titled[id(draft)], rivals == 1, may_be_paid, options)
            if places[table.place] == 1 and not (table.measure or options.measure):
                _check_container(table, measure)
        if measure is not None:
            draft.measures |= dict.fromkeys(_unnamed_columns(draft), measure)
        if draft.measures or draft.unread or draft.counts:
            continue
        if measure is not None and (draft.has_time or table.measure or len(drafts) == 1):
            raise _no_amounts(draft)
        cure = f"If it holds premium, name the column with {column_setting('premium')}."
        draft.leave_out("it has no ages, valuations or premium", cure * (not table.is_prior_years))
    _leave_out_repeats([draft for draft in drafts if draft.measures])
    if not any(draft.losses for draft in drafts):
        if all(x.across and x.unread for x in drafts):
            raise InputError(f"{drafts[0].table.place} has no triangle of losses to read.")
        raise _no_amounts(next((x for x in drafts if not x.table.is_prior_years), drafts[0]))
    older = [draft for draft in drafts if draft.table.is_prior_years]
    if older and not any(draft.measures for draft in older):
        raise _no_amounts(older[0])


def _unnamed_columns(draft: Draft) -> list[int]:
    if draft.across or "value" not in draft.roles:
        return draft.across
    return [draft.roles["value"]] if draft.has_time or "premium" not in draft.roles else []


def _no_amounts(draft: Draft) -> InputError:
    table = draft.table
    headings = listing((repr(h) for h in table.headings.values() if h), 20)
    role = table.measure or ("premium" if table.is_prior_years else "paid")
    if not draft.has_time and role != "premium":
        return InputError(
            f"{table.place}: none of the headings {headings} is known as a valuation or an age. "
            f"Name it with {column_setting('valuation')}, or likewise as 'age'."
        )
    return InputError(
        f"{table.place}: found no {role} amounts under the headings {headings}. "
        f"Name the column with {column_setting(role)}, "
        f"or a triangle with {setting('measure', 'paid')}."
    )


def _headed_measures(draft: Draft) -> dict[int, str]:
    table = draft.table
    found = {c: role for role, c in draft.roles.items() if role in (*MEASURES, "loss_ratio")}
    for column, role in found.items():
        if role == "incurred" and re.match(r"(?i)incurloss", table.headings[column]):
            found[column] = BOOKED
    if table.measure in found.values():
        # A file given for one measure may repeat the others.
        kept = (table.measure, "premium", "loss_ratio")
        return {column: role for column, role in found.items() if role in kept}
    return found


def _settle(
    draft: Draft, title: str | None, alone: bool, may_be_paid: bool, options: Options
) -> str | None:
    """Weigh what the caller said against the titles. None leaves the table out."""
    table = draft.table
    if title in COUNT_ROLES:
        return None
    stated = table.measure or (options.measure if draft.has_time else None)
    if stated and (alone or title in (None, stated)):
        if title == BOOKED and stated == "reported":
            table.account.warn(
                "booked as reported",
                f"{table.place} looks like booked incurred losses, which include bulk and IBNR "
                "reserves. It was read as reported, as asked.",
            )
        elif title in MEASURES and not any({title, stated} <= pair for pair in _ALIKE):
            table.account.warn(
                "title differs",
                f"{table.place} is labelled {title}, but was read as {stated}, as asked.",
            )
        draft.why["holds"] = "you said so"
        return BOOKED if (title, stated) == (BOOKED, "incurred") else stated
    if title in ("incurred", BOOKED) and stated in ("reported", "incurred"):
        return title if title == BOOKED else stated
    if title in (OTHER, RATIOS):
        name = next(filter(names_other_figures, table.labels), next(filter(None, table.labels), ""))
        cure = (
            f"To read it as losses, use {column_setting('paid', name)}. "
            f"To confirm that it is not, say {setting('ignore', name)}."
        )
        reason = (
            "its title is not that of losses"
            if title == OTHER
            else "its figures are the size of ratios"
        )
        draft.leave_out(reason, cure if name else "If it holds losses, give it a title.")
        return None
    if title == FACTORS:
        draft.leave_out("it holds development factors")
        return None
    if table.measure and title:
        draft.leave_out(f"the file was given for the {table.measure} amounts")
        return None
    if title or not draft.has_time:
        return title if draft.has_time or title == "premium" else None
    if not may_be_paid:
        name = next(filter(None, table.labels), "")
        cure = f", say which, as in {column_setting('reported', name)}, "
        cure += f"or leave it out with {setting('ignore', name)}"
        raise InputError(
            f"{table.start}: nothing says which measure this triangle holds. Give it a title such "
            f"as Paid or Reported{cure * bool(name)}."
        )
    table.account.warn(
        "measure",
        f"{table.place}: nothing says which measure this is, so it was read as paid. "
        f"Confirm or change that with {setting('measure', 'paid')}.",
    )
    draft.why["holds"] = "nothing says, so this is assumed"
    return "paid"


def _check_container(table: Table, measure: str | None) -> None:
    """Warn if a lone triangle's title and the name of its sheet or file disagree."""
    outer = measures_in(table.sheet or table.file)
    alike = {"reported", "incurred", BOOKED}
    if (
        not table.holds
        and measure
        and outer
        and measure not in outer
        and not (measure in alike and outer & alike)
    ):
        table.account.warn(
            "title differs",
            f"{table.place}: the title makes this {measure}, unlike the name. "
            f"Confirm or change that with {setting('measure', measure)}.",
        )


def _leave_out_repeats(drafts: list[Draft]) -> None:
    """Drop a triangle of increments or of loss ratios that only restates another."""

    def identity(draft: Draft) -> tuple:
        names = tuple(filter(None, map(book_name, draft.table.labels[-2:])))
        titles = tuple(filter(None, map(book_name, draft.table.titles[:1])))
        return draft.table.insurer, frozenset(draft.losses), names, titles

    incremental = [says_cumulative(draft.table.labels) is False for draft in drafts]
    whole = {identity(p) for p, steps in zip(drafts, incremental, strict=True) if not steps}
    ratios = [any(map(draft.is_ratio, draft.across[:1])) for draft in drafts]
    amounts = {m for p, ratio in zip(drafts, ratios, strict=True) if not ratio for m in p.losses}
    has_premium = any("premium" in draft.measures.values() for draft in drafts)
    for draft, steps, ratio in zip(drafts, incremental, ratios, strict=True):
        if steps and draft.across and identity(draft) in whole:
            draft.leave_out("it restates a cumulative triangle as increments")
        elif ratio and amounts and (draft.losses <= amounts or not has_premium):
            cure = f"To confirm that, say {setting('ignore', draft.label(draft.across[0]))}."
            draft.leave_out("its title is not that of losses, but of ratios", cure)
