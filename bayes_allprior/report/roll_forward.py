"""A roll-forward in HTML: as a section of a page."""

from html import escape

from bayes_allprior import _display, plots
from bayes_allprior.checks.roll_forward import RollForward, parts
from bayes_allprior.plots.style import height
from bayes_allprior.portfolio import TOTAL
from bayes_allprior.report.images import image

_MOST_RESTATED = 200
_WALK = (
    "The columns add up to the closing mean reserve. New origins are their estimated ultimate "
    "losses. Experience is what the new data did to the older origins' ultimates, under the "
    "earlier assumptions."
)
_ACTUAL = (
    "Expected amounts are the earlier fit's, for the origins that it reserved. About one "
    "percentile in ten belongs below 5 or above 95."
)


def section(result: RollForward) -> str:
    """Return the section, with all of the user's text escaped."""
    table = result.table

    def shown(frame: _display.Table, stands: bool = True) -> str:
        alarm = f'<p class="alarm">{_display.NOT_CONVERGED}</p>' * (not stands)
        return f'<div class="scroll">{_display.html_table(frame)}</div>{alarm}'

    walk, actual = parts(result, summary=True)
    picture = image(lambda fig: plots.roll_forward(result, fig=fig), max(height(len(actual)), 3.6))
    stands = bool(table.converged.all())
    found = [
        '<section id="roll-forward">',
        f'<p class="alarm" role="alert">{_display.NOT_CONVERGED}</p>' * (not stands),
        f'<img src="{picture}" alt="The walk of the reserve, and actual against expected">',
        f"<ul>{''.join(f'<li>{escape(note)}</li>' for note in result.notes)}</ul>",
        f"<h3>From opening to closing</h3><p>{_WALK}</p>{shown(walk, stands)}",
        f"<h3>Actual against expected</h3><p>{_ACTUAL}</p>{shown(actual, stands)}",
    ]
    if TOTAL in table.index.unique("insurer"):
        for name in walk.index.drop(TOTAL):
            own = [x.loc[name] for x in parts(result) if name in x.index]
            tables = "".join(shown(x, table.converged[name, TOTAL]) for x in own)
            found.append(f"<details><summary>{escape(name)}</summary>{tables}</details>")
    if count := len(result.restated):
        which = f": the {_MOST_RESTATED} largest of {count:,}" * (count > _MOST_RESTATED)
        found.append(f"<h3>Restated{which}</h3>{shown(result.restated.head(_MOST_RESTATED))}")
    return "\n".join([*found, "</section>"])
