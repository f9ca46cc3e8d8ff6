"""What headings, titles and row labels mean."""

import re
from collections.abc import Iterable
from functools import lru_cache

from bayes_allprior.readers.options import Options

_BASIS = "accident|acc|origin|policy|underwriting|uw|report|loss|occurrence|incurral"
_PERIOD = "years?|yr|quarter|qtr|half(?:year)?|period|date"

# Whole headings, with case, spaces and punctuation removed. Of two headings with one role, the
# earlier pattern wins. The CAS database adds the line's letter to its amounts, as in IncurLoss_D.
_HEADINGS = [
    ("insurer", "insurer"),
    ("insurer", "grcode|(?:insurer|company|group|naic|entity)(?:code|id|number|no)|cocode"),
    ("insurer", "grname|(?:insurer|company|carrier|entity)(?:name)?|groupname"),
    ("insurer", "group|book|portfolio"),
    ("line", "lob|line|lineofbusiness|segment|class|reservingclass"),
    ("origin", "origin"),
    ("origin", f"(?:{_BASIS})(?:{_PERIOD})|[aupr]y|aq|uwy|yearofaccount|yearsinwhich.*"),
    ("origin", f"(?:(?:{_BASIS})(?:{_PERIOD})?|ay)(?:dev|age|lag).*|yearof(?:{_BASIS})"),
    ("origin", "years?|cohort"),
    ("valuation", "valuation"),
    ("valuation", f"(?:e?valuation|val|eval|calendar|cal|payment)(?:{_PERIOD}|yearend)"),
    ("valuation", "cy|as(?:of|at)(?:date)?|yearend"),
    ("development", f"(?:development|dev)(?:{_PERIOD})?|dy|evaluation"),
    ("age", "(?:development|dev)?(?:age|lag|months?|maturity)(?:in)?(?:months|years|quarters)?"),
    ("age", "monthsofdevelopment|delay"),
    ("measure", "measure|metric|variable|(?:data|amount|loss|triangle)?type|triangle|basis|item"),
    ("loss_ratio", "(?:expected|ultimate|apriori|initial)?lossratio|(?:i?e|u)?lr"),
    ("paid", r"paid|cumpaidloss(?:[a-z]\d?)?"),
    ("reported", "reported"),
    ("incurred", r"incurloss(?:[a-z]\d?)?"),
    ("bulk", r"bulkloss(?:[a-z]\d?)?"),
    ("premium", r"premium|earnedpremnet(?:[a-z]\d?)?"),
]
_MEASURES = {
    "bulk": "incurred but not reported|bulk(?: and)?(?: ibnr)?|ibnr",
    "reported": "(?:case|reported) incurred|paid (?:plus |and )?case(?: reserves?)?|reported",
    "case": "case(?: outstanding| os)?(?: reserves?| estimates?)?|outstanding|os|oslr|rbns",
    "paid": "paid|payments?",
    "incurred": "incurred",
    "premium": "premiums?|prem|nep|ep",
}
_MEASURE = re.compile("|".join(rf"\b(?P<{name}>{words})\b" for name, words in _MEASURES.items()))
_INCREMENTAL = r"incremental|increments?|incr|non cumulative"
_FILLER = re.compile(
    rf"\b(?:{_INCREMENTAL}|cum|cumul|cumulative|loss(?:es)?|claims?|amounts?|values?|total|to date"
    r"|reserves?|earned|triangles?|data|and|in|of|usd|eur|gbp|k|m|\d*000s?|thousands|millions)\b"
)
_QUALIFIER = re.compile(r"\b(?:net|gross|direct|written)\b")
_EXPENSE = re.compile(r"(?<=loss )(?:and )?(?:alae|lae|dcce?)\b")
_CAPTION = re.compile(
    r"\b(?:development|dev|ages?|months?|years?|periods?|accident|origin|by|ended|end|dollars"
    r"|omitted|unaudited|valuation|calendar|page \d+|continued|sheet ?\d*)\b"
)
_FACTORS = re.compile(
    r"\b(?:factors?|[lc]dfs?|link ratios?|age to age|ata)\b|^\d+ (?:to )?\d+ \d+ (?:to )?\d+"
)
_NOT_LOSSES = re.compile(
    r"\b(?:counts?|number of|ratios?|severit(?:y|ies)|averages?|frequency|percent(?:age)?"
    r"|ultimates?|projected|ceded|salvage)\b"
)
_SUMMARY_ROW = re.compile(
    r"\b(?:(?:sub|grand)?totals?|sum|all years|averages?|avg|mean|median|weighted|wtd|vwa|simple"
    r"|selected|selections?|tail|to ult(?:imate)?|ultimate|outstanding|liabilit(?:y|ies)|reserves?"
    r"|notes?|source|check|latest|diagonal)\b|^all$"
)
_SUMMARY_COLUMN = re.compile(
    r"\b(?:ult|ibnr|claims|development|(?:one|two|1|2) years?|current year|exposures?|line)\b"
)


def words(label: str) -> str:
    """Reduce a label to lower-case words and numbers."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Za-z]{3})(?=\d)", " ", label.replace("&", " and "))
    return " ".join(re.findall(r"[^\W_]+", spaced.lower().replace("o/s", "os")))


def same(one: object, other: object) -> bool:
    """Compare two names, apart from case and stray spaces."""
    return str(one).casefold().split() == str(other).casefold().split()


def role_of(heading: str, options: Options) -> tuple[str, int] | None:
    """Return a heading's role and its rank, in which the lowest is the surest."""
    for role, name in options.columns.items():
        if name is not None and same(name, heading):
            return role, -1
    found = _known_role(heading)
    return None if found and options.columns.get(found[0], "") is None else found


def role_name(heading: str, options: Options) -> str:
    """Return a heading's role, or "" if it has none."""
    return (role_of(heading, options) or ("",))[0]


@lru_cache(maxsize=4096)
def _known_role(heading: str) -> tuple[str, int] | None:
    if len(heading) > 200 or not re.search(r"[A-Za-z]", heading):
        return None
    plain = words(heading)
    for rank, (role, pattern) in enumerate(_HEADINGS):
        if re.fullmatch(pattern, plain.replace(" ", "")):
            return role, rank
    core = _QUALIFIER.sub("", _FILLER.sub("", _EXPENSE.sub("", plain.replace("losses", "loss"))))
    core = " ".join(core.split())
    rank = len(_HEADINGS) + (says_cumulative([heading]) is False)
    if match := _MEASURE.fullmatch(core):
        return str(match.lastgroup), rank
    return ("value", rank) if not core and re.search("loss|claims|amount|value", plain) else None


def measures_in(label: str) -> set[str]:
    """Return the measures that a title names."""
    plain = re.sub(r"years in which.*|reported at year end", "", words(label))
    return {str(match.lastgroup) for match in _MEASURE.finditer(plain)}


def says_cumulative(labels: Iterable[str]) -> bool | None:
    """Return what the first label to raise the matter says."""
    for plain in map(words, labels):
        if re.search(rf"\b(?:{_INCREMENTAL})\b", plain):
            return False
        if re.search(r"\bcum(?:ul|ulative)?\b", plain):
            return True
    return None


def names_factors(label: str) -> bool:
    """Say whether a label is that of development factors."""
    return bool(_FACTORS.search(words(label)))


def names_other_figures(label: str) -> bool:
    """Say whether a label is that of counts, ratios or anything else that is not losses."""
    subject = re.sub(r"\b(?:net|gross) of .*", "", words(label))
    return names_factors(label) or "%" in label or bool(_NOT_LOSSES.search(subject))


def is_summary_row(label: str) -> bool:
    """Say whether a row label is that of totals, factors, a carried reserve or a note."""
    if re.match(r"\d{4} (?:latest|notes?|selected|projected|check)\b", words(label)):
        return False
    return bool(_SUMMARY_ROW.search(words(label))) or names_other_figures(label)


def is_summary_column(heading: str) -> bool:
    """Say whether a heading beside a triangle is one of those usually found there."""
    return is_summary_row(heading) or bool(_SUMMARY_COLUMN.search(words(heading)))


def is_total(name: str) -> bool:
    """Say whether an insurer's name is that of a sum of the others."""
    return words(name) in ("total", "totals", "grand total", "summary", "all")


def book_name(label: str) -> str:
    """Return what a title, sheet or file is called, apart from the measure that it holds."""
    if not _CAPTION.sub("", _FILLER.sub("", words(label))).strip() and not is_total(label):
        return ""
    label = re.sub(r"(?i)schedule[ _]p\b|part[ _]?\d", "", label)
    if measures_in(label):
        pieces = re.split(r"([\W_]+)", label)
        label = "".join(
            piece
            for piece in pieces
            if is_total(piece) or not (measures_in(piece) or _FILLER.fullmatch(piece.lower()))
        )
    return " ".join(label.strip(" _-\u2013\u2014:,()$").split())
