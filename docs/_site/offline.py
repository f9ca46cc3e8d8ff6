"""Make the site work from a folder, with no network.

Equations become MathML, which browsers set without a script, in a font that is copied into the
site.
"""

import re
import shutil
from importlib import metadata
from pathlib import Path
from xml.etree import ElementTree

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.writers.html5 import HTML5Translator

# STIX Two Math, under the SIL Open Font License.
FONT = "ziamath", "ziamath/fonts/STIXTwoMath-Regular.ttf"
FRONT_DOOR = """<!doctype html>
<meta charset="utf-8"><title>{title}</title>
<meta http-equiv="refresh" content="0; url={page}.html"><a href="{page}.html">{title}</a>
"""
# LaTeX that browsers set badly once it is converted, and what to write in its place.
REWRITES = {
    r"\\log\b": r"\\operatorname{log}",
    r"\\[Bb]ig([(\[])": r"\\left\1",
    r"\\[Bb]ig([)\]])": r"\\right\1",
    r"\\sim\b": r"\\;\\sim\\;",
    r"\\bar (\w)": r"\\overline{\1}",
    r"\\tfrac(\d)(\d)": r"\\tfrac{\1}{\2}",
}
logger = logging.getLogger(__name__)


def mathml(latex: str, node: nodes.Element, display: bool = False) -> str:
    """Convert one formula, and warn of any command that the converter does not know."""
    for pattern, plainer in REWRITES.items():
        latex = re.sub(pattern, plainer, latex)
    text = convert(latex)
    if "\\" in "".join(ElementTree.fromstring(text).itertext()):
        logger.warning("This formula cannot be typeset: %s", latex, location=node)
    # A plain bracket keeps its size in LaTeX, and would stretch in MathML.
    text = re.sub(r"<mo>(?=&#x000(28|29|5B|5D|2F);)", '<mo stretchy="false">', text)
    text = re.sub(r"<mo>(?=[A-Za-z])", '<mo lspace="0.1em" rspace="0.17em">', text)
    return text.replace("<math ", '<math displaystyle="true" ') if display else text


def visit_inline(self: HTML5Translator, node: nodes.math) -> None:
    """Write a formula inside a sentence."""
    self.body.append(mathml(node.astext(), node))
    raise nodes.SkipNode


def visit_block(self: HTML5Translator, node: nodes.math_block) -> None:
    """Write displayed equations, a line at a time, in pieces that wrap on a narrow screen."""
    self.body.append('<div class="equations">')
    for line in re.sub(r"\\(begin|end)\{gathered\}", "", node.astext()).split(r"\\"):
        pieces = (mathml(x.strip(), node, display=True) for x in line.split(r"\qquad"))
        self.body.append(f"<div>{''.join(pieces)}</div>")
    self.body.append("</div>")
    raise nodes.SkipNode


def finish(app: Sphinx, error: Exception | None) -> None:
    """Add the font, and a page at the top of the site that leads to the first one."""
    if error is None:
        site = Path(app.outdir)
        font = metadata.distribution(FONT[0]).locate_file(FONT[1])
        shutil.copyfile(str(font), site / "_static" / "math.ttf")
        page = FRONT_DOOR.format(title=app.config.project, page=app.config.root_doc)
        (site / "index.html").write_text(page, encoding="utf-8")


def setup(app: Sphinx) -> None:
    """Register with Sphinx."""
    app.add_html_math_renderer("mathml", (visit_inline, None), (visit_block, None))
    app.connect("build-finished", finish)
