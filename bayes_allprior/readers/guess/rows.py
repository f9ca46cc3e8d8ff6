"""The rows of a table that are not plain data: projections, other measures, and earlier years."""

import pandas as pd

from bayes_allprior.errors import listing
from bayes_allprior.readers.guess.draft import Draft
from bayes_allprior.readers.layout import UNREAD, Amount
from bayes_allprior.readers.options import MEASURES, Options, column_setting, setting, where_setting
from bayes_allprior.readers.tables.amounts import count_figures, is_dash, is_number
from bayes_allprior.readers.tables.headings import time_columns
from bayes_allprior.readers.tables.labels import CALENDAR, parse, texts
from bayes_allprior.readers.tables.vocabulary import (
    is_summary_row,
    names_loss_ratios,
    role_name,
    same,
    says,
    says_cumulative,
    words,
)

_YES, _NO = {"true", "yes", "y", "1"}, {"false", "no", "n", "0", ""}


def without_projections(draft: Draft, keys: pd.DataFrame, options: Options) -> pd.DataFrame:
    """Find a column of statuses or flags that marks forecasts, and return the other rows."""
    table, time = draft.table, draft.time_role
    for column, heading in table.headings.items() if draft.has_time else ():
        is_taken = column in (*draft.roles.values(), *draft.across, *draft.counts)
        is_asked = any(same(heading, name) for name in options.where)
        if is_taken or is_asked or table.body[column].head(1000).nunique() > 6:
            continue
        labels = texts(table.body[column][keys.index])
        kinds = {label: words(label) for label in labels.unique()[:7]}
        actual, said = ([x for x in kinds if says(phrase, x)] for phrase in ("actual", "projected"))
        if says("projected", heading) and {*kinds.values()} <= _YES | _NO:
            actual, said = ([x for x in kinds if kinds[x] in own] for own in (_NO, _YES))
        if {*kinds.values()} in ({"a", "f"}, {"a", "p"}, {"a", "e"}):
            actual, said = ([x for x in kinds if kinds[x] in own] for own in ("a", "fpe"))
        # Beside "actual", any other word may mean projected.
        marks = said or [x for x in kinds if actual and x not in (*actual, "")]
        if not marks or len(marks) == len(kinds) or len(kinds) > 6:
            continue
        marked, follow = labels.isin(marks), bool(said)
        if time:
            # A projection follows all that is known of its origin.
            when = keys[time].map({x: (parse(x) or (0, 0))[1] for x in keys[time].unique()})
            known = when.mask(marked).groupby(keys.origin).transform("max")
            follow = not (when <= known)[marked].any()
        if follow or said:
            kept = (actual or [x for x in kinds if x not in marks])[0]
            table.account.warn(
                "projected",
                f"{table.at(marked.idxmax(), column)}: the rows marked {listing(map(repr, marks))} "
                + ("are projected, so they were left out. " if follow else "may be projected. ")
                + f"Choose rows yourself with {where_setting(heading, kept)}.",
            )
            draft.roles["status"], draft.why[column] = column, "it marks some rows as forecasts"
            left_out = dict.fromkeys(marks * follow, f"{UNREAD}: marked as projected")
            draft.entries[column] = dict.fromkeys(kinds, "actual") | left_out
            return keys[~(marked & follow)]
    return keys


def with_measures(draft: Draft, keys: pd.DataFrame, options: Options) -> pd.DataFrame:
    """Name each entry in a column of measures, and return the rows whose entry is a measure."""
    if "measure" not in keys:
        return keys
    roles = {entry: role_name(entry, options) for entry in keys.measure.unique()}
    others = [entry for entry, role in roles.items() if role not in MEASURES]
    for entry in (entry for entry in roles if entry not in others):
        is_ratio = names_loss_ratios(entry) and roles[entry] != "premium"
        draft.amounts[entry] = Amount(roles[entry], ratio=is_ratio)
    reason = "it names no known measure"
    draft.entries[draft.roles["measure"]] = dict.fromkeys(others, f"{UNREAD}: {reason}")
    left = keys.measure.isin(others)
    if count_figures(draft.table.body.loc[keys.index[left], list(draft.measures)]):
        draft.table.account.alarm(
            draft.table.place,
            f"each row of {listing(map(repr, others))}",
            reason,
            f"To read one, name it as in {column_setting('paid', others[0])}. "
            f"If it is not needed, say {setting('ignore', others[0])}.",
        )
    return keys[~left]


def without_earlier_years(draft: Draft, keys: pd.DataFrame, has_booked: bool) -> pd.DataFrame:
    """Find the reserve for all earlier years beneath a triangle, and return the other rows."""
    table, side = draft.table, draft.roles["origin"]
    labels = texts(table.body[side]) if draft.across and draft.losses else pd.Series()
    kinds = keys.origin.map(lambda x: (parse(x) or ("",))[0]) if len(labels) else labels
    last = kinds[kinds != "prior"].index.max()
    for row, label in labels[labels.index > last].items():
        is_named = says("earlier reserve", label)
        is_prior = kinds.get(row) == "prior" and any(map(is_summary_row, labels[:row]))
        cells = table.body.loc[row, draft.across]
        if not (is_named or is_prior) or sum(is_number(x) or is_dash(x) for x in cells) != 1:
            continue
        is_one_book = (
            not {"insurer", "line", "measure"} & {*draft.roles} and (labels == label).sum() == 1
        )
        has_row = (kinds.drop(row, errors="ignore") == "prior").any()
        is_dated = all(x.kind in CALENDAR for x in time_columns(table.headings).values())
        if (
            has_booked
            and draft.losses == {"paid"}
            and is_named
            and is_one_book
            and is_dated
            and not has_row
        ):
            draft.entries[side] = {label: "provision"}
        elif (
            is_prior
            and is_one_book
            and not has_row
            and says_cumulative(table.labels) is not False
            and table.cumulative is not False
        ):
            draft.entries[side] = {label: f"{UNREAD}: a carried reserve"}
            table.account.warn(
                "carried reserve",
                f"{table.at(row)}: one figure for older years beneath the total is a carried "
                "reserve, not a Prior row, so it was left out.",
            )
        return keys.drop(row, errors="ignore") if side in draft.entries else keys
    return keys
