"""Lay a file's or a user's priors over the defaults, and remember where each came from."""

from __future__ import annotations

import copy
import json
import os
import warnings
import zlib
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from bayes_allprior._files import bundled, read_toml
from bayes_allprior.errors import InputError, listing, unknown
from bayes_allprior.priors.definition import Definitions, Priors
from bayes_allprior.priors.released import successors

FORMAT_VERSION = 3
DEFAULT_SOURCE = "The defaults, for any line of business."
NOT_PRIORS = ("format_version", "source", "sources")
"""The keys that describe a set of priors. ``sources`` has each one's source and checksum."""
RETIRED = "retired"
"""The source of a released name that was given, and no longer has an effect."""

PriorSource = Mapping[str, Any] | str | os.PathLike[str] | None


def defaults(definitions: Definitions) -> Priors:
    """Return the priors that hold if nothing is given."""
    heading = {"format_version": FORMAT_VERSION, "source": DEFAULT_SOURCE, "sources": {}}
    return heading | {name: x._default(name) for name, x in definitions.items()}


def laid_over(
    base: Priors, source: PriorSource, definitions: Definitions, but: Collection[str] = ()
) -> Priors:
    """Return `base` with a mapping, a TOML file, or a file of ``models/`` by name laid over it."""
    given, kind = read_source(source)
    version = given.get("format_version", FORMAT_VERSION)
    if not (isinstance(version, int) and version <= FORMAT_VERSION):
        raise InputError(
            f"The priors have format version {version!r}, and this release reads up to "
            f"{FORMAT_VERSION}. Upgrade bayes-allprior."
        )
    priors, usual = copy.deepcopy(base), defaults(definitions)
    # A fit's own priors come back whole, and each keeps its source unless it has been edited.
    earlier, sources = dict(given.get("sources", {})), priors.setdefault("sources", {})
    sources |= {name: x for name, x in earlier.items() if x[0] == RETIRED}
    priors["source"] = str(given.get("source", priors["source"]))
    values = {name: x for name, x in given.items() if name not in (*NOT_PRIORS, *but)}
    values, lost = successors(values, usual, version)
    if lost:
        sources |= {name: [RETIRED, 0] for name in lost}
        warnings.warn(no_effect(lost), stacklevel=4)
    for name, value in values.items():
        if name not in definitions:
            if name in earlier:
                continue  # it belongs to a term that this model does not have
            raise unknown("prior", name, definitions)
        own, before = definitions[name], priors.get(name) or usual[name]
        priors[name] = (
            False if value is False and own.optional else own._changed(name, value, before)
        )
        was = earlier[name][0] if name in earlier and earlier[name][1] == checksum(value) else ""
        if was and (was != "default" or priors[name] == usual[name]):
            sources[name] = [was, checksum(priors[name])]
        elif priors[name] == usual[name] and "source" in given and kind == "user":
            sources.pop(name, None)
        else:
            sources[name] = [kind, checksum(priors[name])]
    return priors


def read_source(source: PriorSource) -> tuple[Mapping[str, Any], str]:
    """Return what a source holds, and whether it is a ``line``, a ``file`` or the ``user``'s."""
    if source is None or isinstance(source, Mapping):
        return source or {}, "user"
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"priors is {source!r}. Give a dict, a TOML file or a line of business.")
    shipped = {path.stem: path for path in sorted(bundled("models").glob("*.toml"))}
    if source in shipped:
        kind = "user" if source == "default" else "line"  # so that what is unchanged is a default
        return read_toml(shipped[str(source)], "prior"), kind
    if not Path(source).suffix and not Path(source).is_file():
        raise unknown("set of priors", str(source), shipped)
    return read_toml(Path(source), "prior"), "file"


def source_of(priors: Mapping[str, Any], name: str) -> str:
    """Return ``default``, ``line``, ``file`` or ``user``."""
    return priors.get("sources", {}).get(name, ["default"])[0]


def named_by(priors: Priors, *sources: str) -> list[str]:
    """Name the priors that came from some sources."""
    return [name for name, (source, _) in priors.get("sources", {}).items() if source in sources]


def no_effect(names: list[str]) -> str:
    """Say that some released priors have left the model."""
    return (
        f"These priors no longer have an effect: {listing(names, 30)}. docs/upgrading.md says "
        "what became of each."
    )


def checksum(value: Any) -> int:
    """Return a number by which a later edit of a value can be noticed."""
    return zlib.crc32(json.dumps(value, sort_keys=True, default=repr).encode())
