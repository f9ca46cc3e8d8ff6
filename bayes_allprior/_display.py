"""Tables as people read them, in a terminal and in HTML. Users' text stays text in both."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from html import escape

import numpy as np
import pandas as pd

NOT_CONVERGED = "THE FIT HAS NOT CONVERGED: do not rely on its figures."

# Columns that are not money, by the end of their names, with their decimal places.
_PLACES = {
    "percentile": 1, "weight": 2, "factor": 4, "decay": 3, "ratio": 3, "adequate": 2, "p_value": 3,
    "r_hat": 3, "change": 3, "cover90": 2, "bias": 2, "residual": 2, "correlation": 2,
    "ks": 2, "mae": 2, "ess_bulk": 0,
}  # fmt: skip


def printable(text: object) -> str:
    """Spell out control characters, which a terminal would obey."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(text))


def decimal_places(table: pd.DataFrame) -> dict[str, int]:
    """Choose each numeric column's decimals. Money shares enough to show four or five figures."""
    numeric = table.select_dtypes("number")
    places = {
        name: next((n for end, n in _PLACES.items() if str(name).lower().endswith(end)), None)
        for name in numeric
    }
    places |= dict.fromkeys(numeric.select_dtypes("integer"), 0)
    money = np.abs(numeric[[name for name, n in places.items() if n is None]].to_numpy(float))
    money = money[np.isfinite(money) & (money > 0)]
    shared = min(max(3 - math.floor(math.log10(money.max())), 0), 8) if len(money) else 0
    shared = max(shared, 4) if len(money) and money.max() < 20 else shared
    return {name: shared if n is None else n for name, n in places.items()}


def formatted(table: pd.DataFrame) -> pd.DataFrame:
    """Write the numbers with separators, and leave missing ones blank."""
    written = table.astype(object).where(table.notna(), "")
    for name, places in decimal_places(table).items():
        written[name] = ["" if pd.isna(x) else f"{x:z,.{places}f}" for x in table[name]]
    return written


def text_table(table: pd.DataFrame) -> str:
    """Lay out plain text that never cuts a number short."""
    numeric, cells = set(table.select_dtypes("number")), formatted(table).reset_index()
    columns = []
    for name in cells:
        texts = [printable(x) for x in (name, *cells[name])]
        width = max(map(len, texts))
        pad = str.rjust if name in numeric else str.ljust
        columns.append([pad(text, width) for text in (texts[0], "-" * width, *texts[1:])])
    return "\n".join("  ".join(line).rstrip() for line in zip(*columns, strict=True))


def html_table(table: pd.DataFrame) -> str:
    """Return an HTML table, marked so that a notebook does not typeset dollar signs."""
    with pd.option_context("display.max_colwidth", None):
        return formatted(table).to_html(border=0, classes="tex2jax_ignore mathjax_ignore")


def html(
    title: str,
    lines: Iterable[str] = (),
    table: pd.DataFrame | None = None,
    folded: Mapping[str, Iterable[str] | pd.DataFrame] | None = None,
) -> str:
    """Return a notebook's view of an object: a title, some lines, a table and folded details."""
    parts = [f"<p><strong>{escape(title)}</strong></p>", *(f"<p>{escape(x)}</p>" for x in lines)]
    if table is not None:
        parts.append(html_table(table))
    for heading, body in (folded or {}).items():
        if isinstance(body, pd.DataFrame):
            inner = html_table(body)
        else:
            inner = "<ul>" + "".join(f"<li>{escape(item)}</li>" for item in body) + "</ul>"
        parts.append(f"<details><summary>{escape(heading)}</summary>{inner}</details>")
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'
