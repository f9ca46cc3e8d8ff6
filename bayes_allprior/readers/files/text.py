"""Decode a text file and split it into cells."""

import codecs
import csv
import re
from collections.abc import Iterator
from functools import lru_cache
from itertools import chain, islice

from bayes_allprior.errors import InputError
from bayes_allprior.readers.account import Account
from bayes_allprior.readers.files.sheet import Sheet, Word, check_size, split_leaders
from bayes_allprior.readers.options import Options, setting
from bayes_allprior.readers.tables.headings import header_rank, time_columns
from bayes_allprior.readers.tables.labels import without_leaders
from bayes_allprior.readers.tables.lexicon import TEN_K
from bayes_allprior.readers.tables.vocabulary import role_of

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\x1a]")
_FIGURE = re.compile(r"(?i)[-($]*\d[\d,.]*\)?|x+|-|nan?")
# A row of Schedule P or of S.19.01, with nothing but spaces and leaders after its label.
_PRINTED_FORM = re.compile(
    r"(?im)^ *(?!\d+\.\d+,)"  # which is a code that was written as a float
    r"(?:\d{1,2}\.? *(?:prior|\d{4})|(?:n ?- ?\d+|\d{4}) +R0\d\d0)[ .…]+[-(\dx]"
)
_LONGEST_FORM = 20_000_000


def decode(content: bytes | str, place: str, options: Options, account: Account) -> str:
    """Return a file's text, with plain line ends and no invisible characters."""
    decoded = content if isinstance(content, str) else _decode(content, place, options, account)
    decoded = _INVISIBLE.sub("", decoded).replace("\r\n", "\n").replace("\r", "\n")
    return decoded.replace("\f", " ")


def read_text(decoded: str, place: str, options: Options, account: Account) -> Sheet:
    """Split CSV, TSV or a printed table into rows of cells."""
    lines = _lines(decoded)
    if declared := re.match(r'"?sep=(.)"?\n', decoded):
        lines, delimiter = chain(["\n"], islice(lines, 1, None)), declared[1]
    elif len(decoded) < _LONGEST_FORM and _is_printed_form(decoded):
        delimiter = " "
    elif len(decoded) < _LONGEST_FORM and (gaps := _pasted_gaps(decoded)):
        delimiter = "\t" if "\t" in gaps else " "
    else:
        delimiter = _delimiter(_lines(decoded), options)
    count = decoded.count("\n")
    # Spaces, and delimiters inside quotes, need not part cells.
    marks = decoded.count(delimiter) // (2 if delimiter == " " or '"' in decoded else 1)
    check_size(place, count, 1 + marks // max(count, 1))
    if delimiter == " ":
        page = list(lines)
        cells = [_printed_cells(line, options) for line in page]
        return Sheet(
            place, cells, account, delimiter=" ", printed=lambda number: _words(page[number])
        )

    rows: list[list[str]] = []
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    # Labels that repeat down a long file then share their memory.
    strip = lru_cache(maxsize=16_384)(str.strip)
    try:
        end = 0
        for row in reader:
            # A heading may wrap, but figures inside the quotes are rows that were swallowed.
            if reader.line_num > end + 1 and any(_holds_rows(cell, delimiter) for cell in row):
                raise csv.Error
            rows.append(list(map(strip, row)))
            end = reader.line_num
    except csv.Error:
        raise InputError(
            f"{place}, row {len(rows) + 1}: a cell does not end where it should. "
            "Look for a quotation mark that is never closed."
        ) from None
    return Sheet(place, rows, account, delimiter=delimiter)


def _lines(decoded: str) -> Iterator[str]:
    return (match[0] for match in re.finditer(r".*\n|.+", decoded))


def _is_printed_form(decoded: str) -> bool:
    """Look through all the text, since a statement has many pages before Schedule P."""
    rows = islice(_PRINTED_FORM.finditer(decoded), 3)
    return sum(not re.search(r"[\t;|]", decoded[m.start() : m.end() + 12]) for m in rows) == 3


def _pasted_gaps(decoded: str) -> str:
    """Return what follows the accident years of a pasted 10-K, whose prose is full of commas."""
    gaps = re.findall(r"(?m)^[ \t]*(?:19|20)\d\d[*\d]?(\s+)[-$(\d\u2013\u2014]", decoded)
    return "".join(gaps) if gaps[1:] and TEN_K.search(decoded) else ""


def _words(line: str) -> list[Word]:
    return [
        word
        for m in re.finditer(r"\S+", line)
        for word in split_leaders(m[0], range(*m.span()), range(m.start() + 1, m.end() + 1))
    ]


def _holds_rows(cell: str, delimiter: str) -> bool:
    return any(len(re.findall(rf"{re.escape(delimiter)} ?\d", s)) > 1 for s in cell.split("\n")[1:])


def _decode(content: bytes, place: str, options: Options, account: Account) -> str:
    marked = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    encoding = marked or options.encoding
    head = content[:2000]
    if not encoding and head.count(0) > len(head) / 3:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        decoded = content.decode(encoding or "utf-8")
    except UnicodeError as error:
        if encoding:
            raise InputError(
                f"{place} is not valid {encoding}: {error}. Save it as UTF-8, "
                f"or name its encoding, as in {setting('encoding', 'cp1252')}."
            ) from None
        # Code pages agree on digits, so a wrong one can only misspell names.
        decoded = content.decode("cp1252", errors="replace")
        if letter := re.search(r"[^\W\x00-\x7f]|\ufffd", decoded):
            around = decoded[max(letter.start() - 10, 0) : letter.end() + 10]
            account.warn(
                "encoding",
                f"{place} is not UTF-8 and was read as Windows-1252, giving {around!r}. "
                f"Confirm or change that with {setting('encoding', 'cp1252')}.",
            )
    if "\0" in decoded:
        raise InputError(
            f"{place} is not text, a workbook, a PDF or Parquet. Save it as CSV or .xlsx."
        )
    return decoded


def _delimiter(lines: Iterator[str], options: Options) -> str:
    """Choose the delimiter that reveals headings. Titles and decimal commas mislead counting."""
    head = list(islice((line[:10_000] for line in lines if line.strip()), 60))
    ranks = {
        mark: max((header_rank(row, options) for row in _rows(head, mark)), default=0)
        for mark in "\t;|,"
    }
    best = max(ranks, key=lambda mark: (ranks[mark] > 1, sum(mark in line for line in head)))
    printed = ranks[best] <= 1 and any(
        header_rank(_printed_cells(line, options), options) > 1 and best not in line
        for line in head
    )
    # A bare matrix has no headings to reveal.
    bare = not any(best in line for line in head) and all(
        _FIGURE.fullmatch(token) for line in head for token in line.split()
    )
    return " " if printed or bare else best


def _rows(lines: list[str], delimiter: str) -> list[list[str]]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        return [[cell.strip() for cell in row] for row in reader]
    except csv.Error:
        return []


def _printed_cells(line: str, options: Options) -> list[str]:
    """Split a line whose columns are set apart by spaces or dot leaders."""
    line = re.sub(r"^\s*\d{1,2}\.\s+", "", line)
    fields = [without_leaders(f) for f in re.split(r"\s{2,}|(?:\s*\.){2,}", line.strip())]
    cells: list[str] = []
    for field in filter(None, fields):
        tokens = field.split()
        figures = len(tokens)
        while figures and _FIGURE.fullmatch(tokens[figures - 1]):
            figures -= 1
        if len(tokens) - figures > 1:
            cells += [" ".join(tokens[:figures])] * bool(figures) + tokens[figures:]
        elif len(tokens) > 2 and sum(bool(role_of(t, options)) for t in tokens) > 0.7 * len(tokens):
            cells += tokens
        else:
            cells.append(field)
    # Headings may have nothing above the origins.
    return ["", *cells] if cells[2:] and _is_axis(cells, options) else cells


def _is_axis(cells: list[str], options: Options) -> bool:
    all_times = len(time_columns(dict(enumerate(cells)))) == len(cells)
    return all_times and header_rank(["", *cells], options) > 2
