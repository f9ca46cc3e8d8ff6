"""The TOML of a layout."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import tomli_w

from bayes_allprior._display import printable
from bayes_allprior.errors import InputError, unknown

FORMAT_VERSION = 1
_HEAD = """\
# What each block of a source holds. Correct anything, and then read this source, or a later one
# like it, with layout= (--layout). The comments give the evidence for each guess.
"""
# The keys of a block, each with an example of its shape.
_KEYS: dict[str, Any] = {
    "form": "Schedule P",
    "key": "reported",
    "file": "paid",
    "sheet": "Paid",
    "titles": ["Paid losses"],
    "unread": "not losses",
    "book": "Motor",
    "turned": True,
    "origins": "years",
    "times": "valuations",
    "holds": "paid",
    "decimal": ",",
    "confirmed": ["ages"],
    "basis": {"unit": "thousands"},
    "columns": {"Year": "origin"},
    "entries": {"Type": {"Net paid": "paid"}},
}


def written(settings: Mapping[str, Any], blocks: Iterable[Any]) -> str:
    """Write a layout. It is done by line, since no library for TOML writes comments."""
    lines = [_HEAD, *(_line(*x) for x in {"format_version": FORMAT_VERSION, **settings}.items())]
    for block in blocks:
        own = {key: x for key in _KEYS if (x := getattr(block, key)) or (key, x) == ("titles", ())}
        columns, entries = own.pop("columns", {}), own.pop("entries", {})
        lines += ["\n[[block]]", *(_line(k, x, block.evidence.get(k)) for k, x in own.items())]
        lines += ["[block.columns]"] * bool(columns)
        lines += [_line(k, x, block.evidence.get(("columns", k))) for k, x in columns.items()]
        for heading, meanings in entries.items():
            lines += [f"[block.entries.{_value(heading)}]", *(_line(*x) for x in meanings.items())]
    return "\n".join(lines) + "\n"


def _line(key: str, value: Any, evidence: str | None = None) -> str:
    name = key if re.fullmatch("[a-z_]+", key) else _value(key)
    return f"{name} = {_value(value)}" + (f"  # {printable(evidence)}" if evidence else "")


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"{{ {', '.join(_line(*pair) for pair in value.items())} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_value, value))}]"
    plain = tomli_w.dumps({"x": value})[4:-1]
    # A terminal would obey some characters that TOML allows.
    return "".join(c if c.isprintable() else f"\\U{ord(c):08x}" for c in plain)


def parted(document: dict[str, Any], known: Sequence[str]) -> tuple[dict[str, Any], list[Any]]:
    """Return a file's settings and its blocks."""
    version, blocks = document.pop("format_version", FORMAT_VERSION), document.pop("block", [])
    if version != FORMAT_VERSION:
        raise InputError(
            f"format_version is {version!r}, and this release reads {FORMAT_VERSION}. Upgrade it."
        )
    for key in document.keys() - {*known}:
        raise unknown("setting", key, known)
    if not blocks or not isinstance(blocks, list) or not all(isinstance(x, dict) for x in blocks):
        raise InputError("There is no block. Begin each with a line that says [[block]].")
    return document, blocks


def typed(block: dict[str, Any]) -> dict[str, Any]:
    """Refuse a key that a block cannot have, or a value of the wrong shape."""
    for key, value in block.items():
        if key not in _KEYS:
            raise unknown("key", key, _KEYS)
        if not (isinstance(value, dict) if key == "basis" else _is_like(value, _KEYS[key])):
            raise InputError(f"{key} is {value!r}. Write it like {_line(key, _KEYS[key])}.")
    return block


def _is_like(value: Any, example: Any) -> bool:
    if type(value) is not type(example):
        return False
    if isinstance(value, dict):
        value, example = [*value.values()], [*example.values()]
    return not isinstance(value, list) or all(_is_like(x, example[0]) for x in value)
