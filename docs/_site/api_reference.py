"""Fit the docstrings to the site, and warn of any public name that the site does not describe."""

import functools
import inspect
import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.util import logging

import bayes_allprior

PACKAGE = bayes_allprior.__name__
# A test holds this list equal to what the package exports.
PUBLIC_NAMES = Path("tests/product/public_names.json")
logger = logging.getLogger(__name__)


def prepare(app: Sphinx, what: str, name: str, thing: Any, options: Any, lines: list[str]) -> None:
    """Link the pages that a docstring names, and give attributes that share an entry one each."""
    text = re.sub(r"\b(docs/[\w-]+|data/README)\.md\b", r":doc:`/\1`", "\n".join(lines))
    text = re.sub(
        r"^\.\. attribute:: (.+, .+)$",
        lambda found: ".. attribute:: " + found[1].replace(", ", "\n" + " " * 15),
        text,
        flags=re.M,
    )
    lines[:] = text.split("\n")


def from_the_top(
    app: Sphinx, env: BuildEnvironment, node: addnodes.pending_xref, text: nodes.Element
) -> nodes.Element | None:
    """Resolve a name such as `Fit.reserves` in the docstring of a subpackage."""
    if node.get("refdomain") != "py":
        return None
    target = f"{PACKAGE}.{node['reftarget']}"
    return env.domains["py"].resolve_xref(
        env, node.get("refdoc", ""), app.builder, "obj", target, node, text
    )


def described(page: nodes.document) -> Iterator[str]:
    """Yield the names that have an entry with words of its own on a page."""
    for entry in page.findall(addnodes.desc):
        *signatures, body = entry.children
        if entry["domain"] != "py" or not any(isinstance(x, nodes.paragraph) for x in body):
            continue
        for signature in signatures:
            name = f"{signature['module']}.{signature['fullname']}"
            yield name
            # A record's fields are described as its parameters.
            for fields in (x for x in body if isinstance(x, nodes.field_list)):
                for field in fields.findall(addnodes.literal_strong):
                    yield from (f"{name}.{x}" for x in field.astext().split(", "))


def places(name: str) -> Iterator[str]:
    """Yield where a name may be described: in its own entry, or in that of a public base class."""
    yield name
    _, *path, member = name.split(".")
    owner = functools.reduce(getattr, path, bayes_allprior)
    if inspect.isclass(owner):
        module = ".".join([PACKAGE, *path[:-1]])
        yield from (f"{module}.{base.__name__}.{member}" for base in owner.__mro__[1:])


def check(app: Sphinx, env: BuildEnvironment) -> None:
    """Warn of each public name that has no description."""
    found = {name for page in env.found_docs for name in described(env.get_doctree(page))}
    found |= set(env.domains["py"].modules)
    for listed in json.loads((app.srcdir / PUBLIC_NAMES).read_text(encoding="utf-8")):
        name = PACKAGE + listed.removeprefix("bap")
        if listed.startswith("bap.") and found.isdisjoint(places(name)):
            logger.warning("%s is public, and needs a docstring and a place in docs/api/.", name)


def setup(app: Sphinx) -> None:
    """Register with Sphinx."""
    app.connect("autodoc-process-docstring", prepare, priority=600)  # after Napoleon
    app.connect("missing-reference", from_the_top)
    app.connect("env-check-consistency", check)
