"""A web page as one grid, with a row for each paragraph and for each row of its tables."""

import re
from html.parser import HTMLParser

from bayes_allprior.readers.account import Account
from bayes_allprior.readers.files.sheet import Sheet, check_size, check_width

HTML = re.compile(r"(?is)\s*<(?=[!?a-z]).*?<(?:table|tr|p|div)\b")
_BREAKS = {"p", "div", "br", "li", "caption", "hr", *(f"h{n}" for n in range(1, 7))}
# A raised figure is a footnote's mark.
_UNSEEN = {"script", "style", "title", "sup"}


def read_html(decoded: str, place: str, account: Account) -> Sheet:
    """Put each cell in the first column that it spans."""
    page = _Page(place)
    page.feed(decoded)
    page.close()
    rows = [[" ".join(cell.replace("\u200b", "").split()) for cell in row] for row in page.rows]
    return Sheet(place, rows, account, row_names=page.names, spans=page.spans)


class _Page(HTMLParser):
    def __init__(self, place: str) -> None:
        super().__init__()
        self.place, self.unseen, self.in_cell = place, "", False
        self.rows: list[list[str]] = []
        self.names: list[str] = []
        self.spans: dict[tuple[int, int], int] = {}
        self.tables = self.row = self.column = 0
        # The last row that each column is taken up to, by a cell from above.
        self.taken: dict[int, int] = {}
        self._begin()

    def _begin(self, is_row: bool = False) -> None:
        if self.rows and not "".join(self.rows[-1]).strip() and " of " not in self.names[-1]:
            del self.rows[-1], self.names[-1]
        self.row += is_row
        self.rows.append([""])
        self.names.append(f"{self.row} of table {self.tables}" if is_row else str(len(self.rows)))
        self.in_cell, self.column = False, 0

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag in _UNSEEN:
            self.unseen = tag
        elif tag == "table":
            self.tables, self.row, self.taken, self.in_cell = self.tables + 1, 0, {}, False
        elif tag == "tr":
            self._begin(is_row=True)
        elif tag in ("td", "th"):
            sizes = {k: max(int(x), 1) for k, x in attrs if x and re.fullmatch(r"\d{1,4}", x)}
            while self.taken.get(self.column, 0) >= self.row > 0:
                self.column += 1
            first, self.column = self.column, self.column + sizes.get("colspan", 1)
            check_width(self.place, self.column)
            check_size(self.place, len(self.rows), first)
            last = self.row + sizes.get("rowspan", 1) - 1
            self.taken |= dict.fromkeys(range(first, self.column), last)
            self.rows[-1] += [""] * (first + 1 - len(self.rows[-1]))
            self.spans[len(self.rows) - 1, first] = self.column - first
            self.in_cell, self.unseen = True, ""
        elif tag in _BREAKS:
            self.handle_endtag(tag)

    def handle_endtag(self, tag: str) -> None:
        if tag == self.unseen:
            self.unseen = ""
        elif tag in _BREAKS and self.in_cell:
            self.handle_data(" ")
        elif tag in _BREAKS or tag == "table":
            self._begin()

    def handle_data(self, data: str) -> None:
        self.rows[-1][-1] += "" if self.unseen else data
