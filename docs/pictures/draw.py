"""Draw the manual's pictures. Run ``make pictures`` after changing the model or the plots."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle

import bayes_allprior as bap
from bayes_allprior.plots.style import MODEL, OTHER, SERIES, finish

FOLDER = Path(__file__).parent
DATA = FOLDER.parents[1] / "data"


def axes(height: float = 4.0) -> Axes:
    """Return the axes of a new figure that is as wide as a page."""
    return Figure(figsize=(7.5, height), layout="constrained").add_subplot()


def prior_row() -> Axes:
    """Draw the example statement's cells by accident year and age."""
    oldest, first, latest, ages = 1995, 2004, 2013, 20
    colours = {
        "The triangle": "#999999",
        "In the Prior row": "#C5E0F0",
        f"The row's payment in {first + 1}": OTHER,
        f"The row's payment in {latest}": MODEL,
        "To be paid: the all-prior reserve": "#F6CFC0",
        "To be paid: the triangle's reserve": "#EBEBEB",
    }
    triangle, row, early, late, row_unpaid, unpaid = colours.values()
    ax = axes(5.6)
    for origin in range(oldest, latest + 1):
        for age in range(1, ages + 1):
            year = origin + age - 1
            if origin >= first:
                colour = triangle if year <= latest else unpaid
            elif year > first:
                past = {first + 1: early, latest: late}.get(year, row)
                colour = past if year <= latest else row_unpaid
            else:
                continue
            ax.add_patch(Rectangle((age - 0.5, origin - 0.5), 1, 1, fc=colour, ec="white"))
    ax.axhline(first - 0.5, color="black", linewidth=1)
    ax.axvline(10.5, color="black", linewidth=1, linestyle="--")
    ax.text(10.7, oldest - 0.8, "The tail, past age 10 →")
    ax.text(0.8, oldest + 1.5, "Paid before the row\nbegins: not shown", color="#555555")
    ax.set(xlim=(0.5, ages + 0.5), ylim=(latest + 0.5, oldest - 0.5))
    ax.set(xlabel="Age in years", ylabel="Accident year")
    ax.set(xticks=[1, 5, 10, 15, 20], yticks=[oldest, 2000, first, 2008, latest])
    ax.spines[:].set_visible(False)
    keys = [Patch(color=colour, label=name) for name, colour in colours.items()]
    ax.figure.legend(handles=keys, loc="outside lower center", ncols=3, frameon=False, fontsize=9)
    return ax


def tail_shapes() -> Axes:
    """Draw the tail's equation for one size and three slopes."""
    ax, size, years = axes(3.4), 4.0, np.arange(25)
    slopes = {"It stops": -0.5, "It decays steadily": 0.0, "It slows": 0.35}
    for (name, slope), colour in zip(slopes.items(), SERIES, strict=False):
        odds = np.maximum(size * (1 - slope) + slope * years, 0)
        paid = np.cumprod(odds / (1 + odds))
        ax.plot(years + 1, paid, marker=".", color=colour, label=f"{name} (slope {slope:g})")
    ax.legend(frameon=False)
    title = f"Three tails that each pay {size:g} times the triangle's last year"
    return finish(ax, title, xlabel="Years past the triangle", ylabel="Paid, over that last year")


def main() -> None:
    """Fit the examples, and write each picture."""
    statement = bap.read(DATA / "schedule_p.csv", DATA / "schedule_p_prior_years.csv")
    fit = bap.AllPriorModel(statement).fit(random_seed=1, progressbar=False)
    companies = bap.AllPriorModel(bap.load_example("shapland"), use_case_reserves=False)
    paid_only = companies.fit(random_seed=1, progressbar=False)
    effect = bap.checks.prior_row_effect(paid_only, progressbar=False)
    pictures = {
        "prior-row": prior_row(),
        "tail-shapes": tail_shapes(),
        "prior-row-effect": bap.plots.prior_row_effect(effect, "tail_factor", ax=axes(2.8)),
        "bridge": bap.plots.bridge(fit, ax=axes(4.5)),
        "tail": bap.plots.tail(fit, ax=axes()),
        "trend": bap.plots.calendar_trend(fit, ax=axes()),
    }
    for name, ax in pictures.items():
        ax.figure.savefig(FOLDER / f"{name}.png", dpi=130)


if __name__ == "__main__":
    main()
