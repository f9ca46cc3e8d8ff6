"""A directive that writes the reference of the command line from its parser."""

import argparse
from collections.abc import Iterable

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.util.docutils import SphinxDirective

from bayes_allprior.cli import build_parser

SHARED = "Options for reading data"
logger = logging.getLogger(__name__)


def usage(action: argparse.Action) -> str:
    """Return an argument as it is typed, such as ``--seed N``."""
    formatter = argparse.HelpFormatter("")
    value = formatter._format_args(action, action.dest.upper()) if action.nargs != 0 else ""
    return f"{', '.join(action.option_strings)} {value}".strip()


class Commands(SphinxDirective):
    """A section for each command, and one for the options that all which read data share."""

    def run(self) -> list[nodes.Node]:
        """Return the sections."""
        commands = build_parser()._actions[-1].choices
        readers = [name for name, x in commands.items() if "--sheet" in x._option_string_actions]
        shared = set.intersection(
            *({(usage(x), x.help) for x in commands[name]._actions} for name in readers)
        )

        def is_shared(action: argparse.Action) -> bool:
            return bool(action.option_strings) and (usage(action), action.help) in shared

        sections = []
        for name, parser in commands.items():
            text = parser.description
            if name in readers:
                text += f" It also takes the {SHARED.lower()}, which are listed last."
            own = (x for x in parser._actions if not is_shared(x))
            sections.append(self.section(f"bayes-allprior {name}", text, own))
        text = f"These commands take them: {', '.join(readers)}."
        options = filter(is_shared, commands[readers[0]]._actions)
        return [*sections, self.section(SHARED, text, options)]

    def section(self, title: str, text: str, actions: Iterable[argparse.Action]) -> nodes.section:
        """Return a heading, a paragraph and a list of arguments."""
        listed = nodes.definition_list(classes=["options"])
        for action in sorted(actions, key=lambda x: bool(x.option_strings)):
            if not action.help:
                logger.warning("%s: %s has no help.", title, usage(action))
            elif action.dest != "help":
                needed = " (required)" * action.required
                term = nodes.term("", "", nodes.literal(text=usage(action)))
                meaning = nodes.paragraph(text=action.help % vars(action) + needed)
                meaning["support_smartquotes"] = False
                listed += nodes.definition_list_item("", term, nodes.definition("", meaning))
        parts = nodes.title(text=title), nodes.paragraph(text=text), listed
        return nodes.section("", *parts, ids=[nodes.make_id(title)])


def setup(app: Sphinx) -> None:
    """Register with Sphinx."""
    app.add_directive("commands", Commands)
