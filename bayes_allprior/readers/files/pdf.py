"""The pages of a PDF that hold a known form, as lines of words with their places."""

import math
import re
from collections import Counter
from typing import Any

from bayes_allprior.errors import InputError, listing
from bayes_allprior.readers.account import Account
from bayes_allprior.readers.files.sheet import Sheet, Word, split_leaders
from bayes_allprior.readers.options import MAX_PAGES
from bayes_allprior.readers.tables.lexicon import TEN_K

PDF = b"%PDF-"
_FORM = re.compile(
    r"(?i)schedule\s*p\W{1,6}part\s*[1-4](?!\d)|S\.19\.01|\bN\s?[-\u2013]\s?2\b[\s\S]*\bN\s?[-\u2013]\s?1\b"
    r"|R0240[\s\S]*R0250[\s\S]*R0260|non.cumulative"
)
_COUNTS = re.compile(r"(?i)schedule\s*p\W{1,6}part\s*5(?!\d)")
_OTHER_FORM = re.compile(r"(?i)schedule\s+[a-z]{1,2}\b|\bS\.\d\d\.\d\d")
_YEAR_ROW = re.compile(r"(?m)^\W*(?:\d{1,2}\.\s*)?(?:19|20)\d\d\b")
# A page with fewer characters, such as a stamp or a page number, has no table in its text.
_FEW_CHARACTERS = 120


def read_pdf(content: bytes, place: str, account: Account) -> Sheet:
    """Return the pages of Schedule P, S.19.01 or a 10-K's tables, as one printed sheet."""
    import pypdfium2 as pdfium

    try:
        with pdfium.PdfDocument(content) as document:
            lines, names = _form_pages(document, place, account)
    except pdfium.PdfiumError as error:
        raise InputError(
            f"{place} cannot be opened as a PDF ({error}). Get a whole copy, without a password."
        ) from None
    rows = [[word.text for word in line if word.text] for line in lines]
    return Sheet(place, rows, account, delimiter=" ", printed=lines.__getitem__, row_names=names)


def _form_pages(document: Any, place: str, account: Account) -> tuple[list[list[Word]], list[str]]:
    from pypdfium2.raw import FPDF_PAGEOBJ_IMAGE

    if len(document) > MAX_PAGES:
        raise InputError(
            f"{place} has more pages than the limit of {MAX_PAGES:,}. Save the form's pages alone."
        )
    lines: list[list[Word]] = []
    names: list[str] = []
    taken: list[int] = []
    tables: list[int] = []
    scanned, has_losses = [], False
    for number, page in enumerate(document, 1):
        layer = page.get_textpage()
        text = layer.get_text_range()
        runs_on = taken[-1:] == [number - 1] and not _OTHER_FORM.search(text)
        if len(text) < _FEW_CHARACTERS and any(page.get_objects([FPDF_PAGEOBJ_IMAGE])):
            scanned.append(number)
        elif (
            _FORM.search(text)
            or _COUNTS.search(text)
            or ((runs_on or TEN_K.search(text)) and _YEAR_ROW.search(text))
        ):
            taken.append(number)
            # A scanned page is refused only among the losses, and not among the counts.
            has_losses = bool(_FORM.search(text) or (has_losses and not _COUNTS.search(text)))
            # The contents and the notes name the Parts too.
            tables += [number] * bool(has_losses and re.search(r"XXX|R0250|N\W+1\b", text))
            found = _lines(layer)
            lines += found
            names += [f"{n} of page {number}" for n in range(1, len(found) + 1)]
        page.close()

    cure = "Get the PDF as it was filed, in which text can be selected, or type the tables as CSV."
    if lost := [number for number in scanned if not tables or tables[0] < number < tables[-1]]:
        raise InputError(
            f"{place}, page {listing(lost)}: a scanned image has no text to read. {cure}"
        )
    if scanned:
        account.warn(
            "scanned",
            f"{place}, page {listing(scanned)}: a scanned image has no text, so it was not read. "
            f"If it holds losses: {cure}",
        )
    if others := len(document) - len(taken) - len(scanned):
        account.add(place, f"{others} other pages", 0, "note", "not of a form that is read")
    return lines, names


def _lines(layer: Any) -> list[list[Word]]:
    """Group a page's words by baseline, since a file may hold them in any order."""
    chunks = _chunks(layer)
    # A table may be turned on its side, and a margin's text may run across it.
    turns = Counter(turn for turn, *_ in chunks)
    usual = max(turns, key=turns.__getitem__, default=0)
    lines: list[list[Word]] = []
    level = -math.inf
    for _, base, height, words in sorted(chunk for chunk in chunks if chunk[0] == usual):
        if base - level > 0.35 * height:
            lines.append([])
            level = base
        lines[-1] += words
    # Bold type is sometimes made by printing a word twice.
    unique = ({(w.text, round(w.left / 2)): w for w in line}.values() for line in lines)
    return [sorted(line, key=lambda word: word.left) for line in unique]


def _chunks(layer: Any) -> list[tuple[int, float, float, list[Word]]]:
    """Return each unspaced run of text: its quarter turns, baseline, height and words."""
    from ctypes import c_double

    from pypdfium2 import raw

    runs: list[list[tuple[str, int, float, float, float, float]]] = [[]]
    x, y = c_double(), c_double()
    for index in range(layer.count_chars()):
        code = raw.FPDFText_GetUnicode(layer, index)
        # The library marks a hyphen at the end of a line with a control character.
        character = "-" if code == 2 else chr(min(code, 0x10FFFF))
        if character.isspace() or not character.isprintable():
            runs.append([])
            continue
        turn = round(raw.FPDFText_GetCharAngle(layer, index) / (math.pi / 2)) % 4
        raw.FPDFText_GetCharOrigin(layer, index, x, y)
        x0, y0, x1, y1 = layer.get_charbox(index, loose=True)
        left, right, base, height = (
            (x0, x1, -y.value, y1 - y0),
            (-y1, -y0, -x.value, x1 - x0),
            (-x1, -x0, y.value, y1 - y0),
            (y0, y1, x.value, x1 - x0),
        )[turn]
        if runs[-1]:
            *_, last_right, last_base, _ = runs[-1][-1]
            if abs(left - last_right) > 0.25 * height or abs(base - last_base) > 0.2 * height:
                runs.append([])
        runs[-1].append((character, turn, left, right, base, height))
    chunks = []
    for run in filter(None, runs):
        characters, turns, lefts, rights, bases, heights = zip(*run, strict=True)
        words = list(split_leaders("".join(characters), lefts, rights))
        chunks.append((turns[0], bases[0], heights[0], words))
    return chunks
