"""Where a portfolio came from: the account of its files, and each book's company and line.

Both are JSON in the dataset's attributes, so that a saved fit holds them. Either may be absent.
"""

import json
from collections.abc import Iterable
from typing import Any

import xarray as xr

ACCOUNT_COLUMNS = ["source", "part", "figures", "outcome", "detail"]
KEYS = ("account", "books")


def account(data: xr.Dataset) -> list[list[Any]]:
    """Return the account's entries, each in the order of `ACCOUNT_COLUMNS`."""
    return json.loads(data.attrs.get("account", "[]"))


def books(data: xr.Dataset) -> dict[str, list[str]]:
    """Return the company and line of the insurers that have either."""
    return json.loads(data.attrs.get("books", "{}"))


def recorded(
    data: xr.Dataset, entries: Iterable[Iterable[Any]], known: dict[str, list[str]]
) -> xr.Dataset:
    """Return the data with this account, and with what is known of its own insurers."""
    own = {name: known[name] for name in data.insurer.values if any(known.get(name, ()))}
    values = (list(dict.fromkeys(map(tuple, entries))), own)
    return data.assign_attrs({k: json.dumps(v) for k, v in zip(KEYS, values, strict=True) if v})


def inherited(data: xr.Dataset, *parents: xr.Dataset) -> xr.Dataset:
    """Return the data with the provenance of the datasets that it was made from."""
    entries = [entry for parent in parents for entry in account(parent)]
    known = {name: pair for parent in parents for name, pair in books(parent).items()}
    return recorded(data, entries, known)
