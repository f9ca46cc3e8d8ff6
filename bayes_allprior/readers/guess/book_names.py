"""Which insurer each table is of, going by its file, sheet and titles."""

import re
from collections import defaultdict

from bayes_allprior.errors import InputError, listing
from bayes_allprior.readers.guess.draft import Draft
from bayes_allprior.readers.options import setting
from bayes_allprior.readers.tables.labels import texts
from bayes_allprior.readers.tables.stated import agreed, stated
from bayes_allprior.readers.tables.vocabulary import bases, book_name, mentions, part_named, words


def name_books(every: list[Draft]) -> None:
    """Tell apart tables of one measure by file, sheet or title, using no more than is needed."""
    for draft in every:
        draft.insurer = draft.table.insurer or ""
        draft.why["book"] = "its name in the source" if draft.insurer else "its labels set it apart"
    drafts = [x for x in every if x.measures and not (x.insurer or x.table.is_prior_years)]
    drafts = [draft for draft in drafts if not _names_itself(draft)]
    levels = [
        [book_name(draft.table.file) for draft in drafts],
        [book_name(draft.table.sheet) for draft in drafts],
        _title_names(drafts),
    ]

    def distinct(names: list[str]) -> int:
        return len({(name, m) for name, p in zip(names, drafts, strict=True) for m in p.losses})

    names = [""] * len(drafts)
    for level in levels:
        joined = [" / ".join(filter(None, pair)) for pair in zip(names, level, strict=True)]
        if distinct(joined) > distinct(names):
            names = joined
    sides = {name: bases(name).get("reinsurance") for name in names}
    if any(sides.values()) and (len(set(sides.values()) - {None}) > 1 or "" in names):
        # The cure must name one side alone.
        word = next(
            (w for name in names for w in ("gross", "direct") if w in words(name).split()), "net"
        )
        raise InputError(
            f"{drafts[0].table.place}: {listing(map(repr, sides))} look like one book, gross and "
            f"net of reinsurance. Leave one out, as with {setting('ignore', word)}."
        )
    for draft, name in zip(drafts, names, strict=True):
        draft.insurer = name
    _leave_out_underwriting_years(drafts)
    books = {draft.insurer for draft in every if draft.losses}
    for draft in (x for x in every if x.counts and not (x.losses or x.table.insurer)):
        labels = " ".join(draft.table.labels)
        own = [x for x in books if all(mentions(labels, part) for part in x.split(" / "))]
        draft.insurer = max(sorted(own), key=len, default="")


def _leave_out_underwriting_years(drafts: list[Draft]) -> None:
    """Keep the accident years of a book that is given both ways, which is not two insurers."""
    groups = defaultdict(list)
    for draft in drafts:
        kind = agreed(stated(draft.insurer)).get("year")
        rest = re.sub(r"(?i)(?:by\W+)?(?:accident|underwriting|policy)\W+years?", "", draft.insurer)
        groups[" ".join(rest.strip(" /,()-").split())].append((kind, draft))
    for name, own in groups.items():
        for kind, draft in own if {x for x, _ in own} == {"accident", "underwriting"} else ():
            if kind == "accident":
                draft.insurer = name
                continue
            draft.measures = {}
            draft.leave_out(
                "the book is also given by accident year",
                f"To read it instead, say {setting('ignore', 'accident year')}. If it is other "
                "business, save the layout with bayes-allprior check, and delete its unread line.",
            )


def _names_itself(draft: Draft) -> bool:
    roles, body = draft.roles, draft.table.body
    return any(role in roles and texts(body[roles[role]]).any() for role in ("insurer", "line"))


def _title_names(drafts: list[Draft]) -> list[str]:
    """Take each table's nearest title that sets it apart, or else that of the table above."""
    candidates = []
    for draft in drafts:
        part, label = part_named(draft.table.titles)
        titles = [label] if part else draft.table.titles
        candidates.append(list(filter(None, map(book_name, titles))))
    titled = [set(names) for names in candidates if names]
    shared = set.intersection(*titled) if len(titled) > 1 else set()
    names: list[str] = []
    for index, draft in enumerate(drafts):
        follows = index and drafts[index - 1].table.place == draft.table.place
        inherited = names[-1] if follows else ""
        names.append(next((name for name in candidates[index] if name not in shared), inherited))
    return names
