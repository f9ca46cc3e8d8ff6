"""Find the sections of claim counts in Part 5."""

import re

from bayes_allprior.errors import InputError
from bayes_allprior.readers.files.sheet import Sheet
from bayes_allprior.readers.forms.schedule_p.columns import Part, triangle_part
from bayes_allprior.readers.forms.schedule_p.rows import Block, line_text, year_headings
from bayes_allprior.readers.tables.amounts import is_number
from bayes_allprior.readers.tables.vocabulary import words

_SECTIONS = {"closed": "1", "outstanding": "2", "reported": "3"}
_HOLDS = {"2": "open_claims", "3": "reported_claims"}


def count_parts(
    sheet: Sheet,
    blocks: list[Block],
    label: str,
    headers: dict[int, dict[int, float]],
) -> list[Part]:
    """Return the sections of open and of reported claims, and account for the others."""
    parts = []
    for block in blocks:
        above = words(" ".join([*(line_text(sheet, n) for n in reversed(block.above)), label]))
        # In "Part 5H - Section 2 - Other liability", the section is the line's.
        numbered = re.search(r"(?<!5[fhr] )\bsection ([1-3])([ab]?)\b", above)
        named = re.search(rf"\bclaims ({'|'.join(_SECTIONS)})\b", above)
        section = _SECTIONS[named[1]] if named else numbered[1] if numbered else ""
        header = headers[5] = year_headings(sheet, block) or headers.get(5, {})
        part, reason = None, "it is not laid out as filed"
        if section not in _HOLDS:
            reason = "claims closed with payment are not all closed claims" if section else reason
        else:
            try:
                part = triangle_part(sheet, block, 5, header)
            except InputError:
                reason = "neither leaders nor spacing show where its blanks are"
        title = f"{label}, Section {section}" if section else label
        if part is None:
            figures = sum(is_number(word.text) for row in block.rows for word in row.cells)
            cure = "Copy it to a CSV file as filed, with 0 in each blank." * (section in _HOLDS)
            sheet.account.unread(sheet.place, repr(title), figures, reason, cure)
            continue
        part.number, part.label, part.titles, part.holds = 5, label, [title], _HOLDS[section]
        # Occurrence and claims-made business are A and B here, but 1 and 2 in the other Parts.
        side = numbered[2] if numbered else ""
        made = side == "b" or "claims made" in words(label)
        letter = re.search(r"part ?5 ?([a-u])\b", words(label))
        suffix = "2" if made else "1" if side or "occurrence" in words(label) else ""
        part.code = letter[1] + suffix if letter else ""
        parts.append(part)
    return parts
