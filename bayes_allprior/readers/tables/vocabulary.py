"""What headings, titles and row labels mean, by the lexicon."""

import re
from collections.abc import Iterable
from functools import lru_cache

from bayes_allprior.readers.options import Options
from bayes_allprior.readers.tables.lexicon import (
    COUNT_WORDS,
    HEADINGS,
    IN_PERIOD,
    MEASURE_WORDS,
    PHRASES,
    SHORT_WORDS,
)

TIME_ROLES = ("valuation", "development", "age")
_PLAIN = Options()

_MEASURE = re.compile("|".join(rf"\b(?P<{name}>{x})\b" for name, x in MEASURE_WORDS.items()))
_PHRASE = {name: re.compile(rf"\b(?:{pattern})\b") for name, (pattern, _) in PHRASES.items()}
# Words for the measure that are more than one word long, as they are written in a name.
_LONG = f"{MEASURE_WORDS['provision']}|reported but not settled|non cumulative|ratios?|{IN_PERIOD}"
_IN_NAME = re.compile(f"(?i)(?<![a-z])(?:{_LONG.replace(' ', '[ _-]')})(?![a-z])")
_CONTINUED = re.compile(r"(?i)[\s,(\[-]*\b(?:continued|cont'?d|cont)\b[.)\]]*")


def words(label: str) -> str:
    """Reduce a label to lower-case words and numbers."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Za-z]{3})(?=\d)", " ", label.replace("&", " and "))
    return " ".join(re.findall(r"[^\W_]+", spaced.lower().replace("o/s", "os")))


def same(one: object, other: object) -> bool:
    """Compare two names, apart from case and stray spaces."""
    return str(one).casefold().split() == str(other).casefold().split()


def spelled(name: str) -> str:
    """Reduce a name to its letters and digits. A code such as 1.10 is left as it is."""
    plain = "".join(filter(str.isalnum, name.casefold().replace("&", "and")))
    return plain if any(map(str.isalpha, plain)) else name


def mentions(label: str, phrase: str) -> bool:
    """Say whether a label has a phrase in it, as whole words."""
    return bool(words(phrase)) and f" {words(phrase)} " in f" {words(label)} "


def says(phrase: str, label: str) -> str:
    """Return the reason that goes with one of the lexicon's phrases, if a label has it."""
    return PHRASES[phrase][1] if _PHRASE[phrase].search(words(label)) else ""


def _without(plain: str, *phrases: str) -> str:
    for phrase in phrases:
        plain = _PHRASE[phrase].sub("", plain)
    return " ".join(plain.split())


def role_of(heading: str, options: Options = _PLAIN) -> tuple[str, int, str] | None:
    """Return a heading's role, its rank, in which the lowest is the surest, and the reason."""
    for role, name in options.columns.items():
        if name is not None and same(name, heading):
            return role, -1, "you named it"
    if role := options.named.get(heading.casefold(), ""):
        return role, -1, "the layout names it"
    found = None if heading in options.ignored else _known_role(heading)
    return None if found and options.columns.get(found[0], "") is None else found


def role_name(heading: str, options: Options = _PLAIN) -> str:
    """Return a heading's role, or "" if it has none."""
    return (role_of(heading, options) or ("",))[0]


@lru_cache(maxsize=4096)
def _known_role(heading: str) -> tuple[str, int, str] | None:
    if len(heading) > 200 or not re.search(r"[A-Za-z]", heading):
        return None
    plain = words(heading)
    for rank, (role, pattern, reason) in enumerate(HEADINGS):
        if re.fullmatch(pattern, plain.replace(" ", "")):
            return role, rank, reason
    core = _without(
        plain.replace("losses", "loss"), "loss ratio", "with loss", "filler", "qualifier"
    )
    rank = len(HEADINGS) + (says_cumulative([heading]) is False) + 2 * names_loss_ratios(heading)
    if core in SHORT_WORDS:
        return SHORT_WORDS[core], rank + 1, "a short form of the measure"
    if match := _MEASURE.fullmatch(core):
        return str(match.lastgroup), rank, "it names the measure, and nothing else"
    is_amount = not core and re.search("loss|claims|amount|value", plain)
    return (
        ("value", rank, "a word for an amount")
        if is_amount and not names_loss_ratios(heading)
        else None
    )


def measures_in(label: str) -> set[str]:
    """Return the measures that a title names."""
    plain = re.sub(r"years in which.*|reported at year end", "", words(label))
    return {str(match.lastgroup) for match in _MEASURE.finditer(_without(plain, "loss ratio"))}


def count_named(label: str) -> tuple[str, bool]:
    """Return the count of claims that a label may name, and whether it has a word for a number."""
    plain = words(label.replace("#", " count "))
    named = [name for name, said in COUNT_WORDS.items() if re.search(rf"\b(?:{said})\b", plain)]
    is_number = bool(says("number of", plain))
    is_money = re.search(r"[$€£]|\b000|settled|notified|finali", label.lower())
    of_claims = is_number or (re.search(r"\b(?:claims?|clms?)\b", plain) and not is_money)
    return named[0] if of_claims and len(named) == 1 and "%" not in label else "", is_number


def words_besides_counts(label: str) -> set[str]:
    """Return the words that make a label more than a count's name, as "with payment" does."""
    return set(_without(words(label), "of counts", "caption").split())


def short_measure(label: str) -> set[str]:
    """Return the measure that a whole label abbreviates."""
    return {SHORT_WORDS[x]} if (x := _without(words(label), "filler")) in SHORT_WORDS else set()


def part_named(labels: Iterable[str]) -> tuple[int, str]:
    """Return the first Part of Schedule P that the labels name, and that label, or 0 and ""."""
    for label in labels:
        if match := re.search(r"(?:^|\bsched(?:ule)? ?p )part ([1-7])(?![\d])", words(label)):
            return int(match[1]), label
    return 0, ""


def says_cumulative(labels: Iterable[str]) -> bool | None:
    """Return what the first label to raise the matter says."""
    telling = (x for x in labels if says("incremental", x) or says("cumulative", x))
    return next((not says("incremental", label) for label in telling), None)


def hints_increments(label: str) -> bool:
    """Say whether a label speaks of one period's amounts, as "paid during the year" does."""
    names_amounts = measures_in(label) or _known_role(label)
    return bool(names_amounts and says("in period", label))


def names_loss_ratios(label: str) -> bool:
    """Say whether a label is that of losses over premium."""
    plain = words(label)
    of_premium = "%" in label or "percent" in plain or "ratio" in plain or "lr" in plain
    return of_premium and bool(says("loss ratio", label))


def bases(label: str) -> dict[str, str]:
    """Return what a label says of reinsurance, claim expenses and the unit of money."""
    plain = re.sub(r"\b(?:net|gross) of (?!reins|ri\b).*", "", words(label))
    found = {}
    if len(sides := set(re.findall(r"\b(?:net|gross|direct)\b", plain))) == 1:
        found["reinsurance"] = "net" if "net" in sides else "gross"
    if says("expenses", plain):
        found["expenses"] = "without" if re.search(r"\b(?:excl\w*|ex|without)\b", plain) else "with"
    if re.search(r"\b(?:thousands?|000s?)\b|\b(?:usd|eur|gbp) ?k\b", plain):
        found["unit"] = "thousands"
    elif re.search(r"\b(?:millions?|mn|(?:usd|eur|gbp) ?m)\b", plain) or re.search(
        r"[$€£] ?[mM]\b", label
    ):
        found["unit"] = "millions"
    elif re.search(r"\([$€£]\)|(?i:\b(?:in|whole) (?:dollars|euros|pounds)\b)", label):
        found["unit"] = "ones"
    return found


def without_continued(label: str) -> str:
    """Return a title as it was before the page turned."""
    return _CONTINUED.sub("", label).strip()


def without_factors(label: str) -> str:
    """Return a label's words, and its signs for counts and shares, less any word for factors."""
    return " ".join([_without(words(label), "factors"), *re.findall("[%#]", label)]).strip()


def names_other_figures(label: str) -> bool:
    """Say whether a label is that of counts, ratios or anything else that is not losses."""
    subject = re.sub(r"\b(?:net|gross) of .*", "", words(label))
    subject = re.sub(MEASURE_WORDS["booked"], "", subject)
    marked = "%" in label or bool(re.search(r"#(?: ?of\b| claims| paid|\)|$)", label))
    return bool(says("factors", label) or marked or says("not losses", subject))


def is_summary_row(label: str) -> bool:
    """Say whether a row label is that of totals, factors, a carried reserve or a note."""
    if re.match(r"\d{4} (?:latest|notes?|selected|projected|check)\b", words(label)):
        return False
    return bool(says("summary row", label)) or names_other_figures(label)


def is_summary_column(heading: str) -> bool:
    """Say whether a heading beside a triangle is one of those usually found there."""
    return is_summary_row(heading) or bool(says("summary column", heading))


def is_total(name: str) -> bool:
    """Say whether an insurer's name is that of a sum of the others."""
    return words(name) in ("total", "totals", "grand total", "summary", "all")


def book_name(label: str) -> str:
    """Return what a title, sheet or file is called, apart from the measure that it holds."""
    label = without_continued(label)
    if not _without(words(label), "filler", "caption") and not is_total(label):
        return ""
    label = re.sub(r"(?i)schedule[ _]p\b|part[ _]?\d", "", label)
    if measures_in(label):
        label = _IN_NAME.sub("", label)
        pieces = re.split(r"([\W_]+)", label)
        label = "".join(
            piece
            for piece in pieces
            if is_total(piece)
            or not (measures_in(piece) or _PHRASE["filler"].fullmatch(piece.lower()))
        )
    return " ".join(label.strip(" _-\u2013\u2014:,()$").split())
