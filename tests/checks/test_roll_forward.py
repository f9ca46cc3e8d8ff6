from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import bayes_allprior as bap
from bayes_allprior import cli
from tests.books import edited, quick, simulate, without

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::bayes_allprior.ConvergenceWarning"),
]
NAME = "=<b>$A$"


def rough(portfolio, **options):
    """A fit for the arithmetic, which does not depend on its quality."""
    return quick(portfolio, draws=10, tune=10, **options)


def rolled(earlier, later):
    """Roll forward, and check what must hold of any two fits."""
    result = bap.roll_forward(earlier, later, progressbar=False)
    table = result.table
    steps = table.loc[:, :"unmatched"].sum(axis=1, skipna=False)
    np.testing.assert_allclose(steps, table.closing, atol=1e-12 * table.opening.abs().max())
    measure = "unpaid" if "payments" in table else "ibnr"
    for column, fit in (("opening", earlier), ("closing", later)):
        assert table[column].iloc[-1] == pytest.approx(fit.reserves()[measure].iloc[-1], rel=1e-12)
    return result


@pytest.fixture(scope="module")
def truth():
    return simulate(sizes=(100_000, 30_000), origins=14, names=[NAME, "B"])


@pytest.fixture(scope="module")
def earlier(truth):
    return quick(truth.history.as_of(2018).collapse(6), horizon=30)


@pytest.fixture(scope="module")
def later(truth):
    return quick(truth.history.collapse(6), draws=50, tune=100, horizon=30)


@pytest.fixture(scope="module")
def result(earlier, later):
    return rolled(earlier, later)


def test_the_actual_amounts_are_the_books_own(truth, result):
    cells = truth.cells.query("2018 < valuation <= 2020")
    cells = cells.assign(origin=cells.origin.astype(str).mask(cells.origin < 2015, "Prior"))
    paid = cells.groupby(["insurer", "origin"]).payment.sum()
    last = cells[cells.valuation == 2020]
    case = (last.reported - last.paid).groupby([last.insurer, last.origin]).sum()
    table, old = result.table, paid.drop(["2019", "2020"], level="origin").index
    assert list(table.loc["B"].index) == ["Prior", *map(str, range(2015, 2021)), "Total"]
    assert list(table.payments[paid.index]) == list(-paid)
    assert list(table.actual_paid[old]) == list(paid[old])
    assert list(table.actual_case[old]) == list(case[old])
    assert table.actual_paid["Total", "Total"] == paid[old].sum()
    assert not table[["assumptions", "unmatched"]].any(axis=None)
    assert result.restated.empty
    assert "'Prior' takes in 2013 to 2014" in " ".join(result.notes)


def test_the_expected_amounts_are_the_earlier_fits_and_near_the_truth(earlier, later, result):
    total, flows = result.table.loc["Total", "Total"], earlier.cash_flows()["mean"]["Total"]
    assert total.expected_paid == pytest.approx(flows["2019"] + flows["2020"], rel=0.01)
    assert total.expected_paid == pytest.approx(total.actual_paid, rel=0.05)
    assert total.expected_case == pytest.approx(total.actual_case, rel=0.1)
    assert abs(total.experience) < 0.1 * total.opening
    new = later.reserves().ultimate["B"][["2019", "2020"]]
    assert result.table.new_origins["B", "Total"] == pytest.approx(new.sum())


def test_a_shock_is_experience_and_restated_history_is_named(earlier, later, result):
    def shock(table):
        row = (table.insurer == "B") & (table.origin == "2017")
        table.loc[row & (table.valuation == 2020), ["paid", "reported"]] += 5000
        table.loc[row & (table.valuation >= 2018), ["paid", "reported"]] += 30
        return table

    with pytest.warns(bap.DataWarning, match="restates 2 figures.*B, origin 2017, paid at 2018"):
        shocked = rolled(earlier, rough(edited(later.portfolio, shock), horizon=30))
    row, before = shocked.table.loc["B", "2017"], result.table.loc["B", "2017"]
    assert row.actual_paid == before.actual_paid + 5000
    assert row.paid_percentile > 99
    assert row.experience > 2500
    assert list(shocked.restated.difference) == [30, 30]


def test_a_change_of_settings_is_not_experience(earlier, later, result):
    short = quick(later.portfolio, draws=50, tune=100, horizon=8)
    changed = rolled(earlier, short)
    old = changed.table.actual_paid.notna()
    pd.testing.assert_series_equal(changed.table.experience, result.table.experience)
    assert (changed.table.assumptions[old] < 0).all()
    assert "changing horizon," in " ".join(changed.notes)


def test_what_cannot_be_followed_is_unmatched(earlier, later):
    bare = edited(later.portfolio.select("B"), lambda t: t[t.origin != "Prior"], lambda _: None)
    with pytest.warns(bap.DataWarning, match="is 'unmatched'"):
        table = rolled(earlier, rough(bare, horizon=30)).table
    gone = [(NAME, "Total"), ("B", "Prior"), ("B", "2014")]
    assert list(table.unmatched[gone]) == list(-table.opening[gone])
    assert table.actual_paid[gone].isna().all()
    assert table.unmatched["B", "2015"] == 0


def test_reported_losses_alone_by_quarter(truth, earlier):
    cells = truth.cells.query("insurer == 'B' and origin > 2012 and valuation <= 2020")
    quarters = {year: f"{2019 + n // 4}Q{n % 4 + 1}" for n, year in enumerate(range(2013, 2021))}
    cells = cells.assign(**{x: cells[x].map(quarters) for x in ("origin", "valuation")})
    book = bap.read(cells.drop(columns=["paid", "payment"]))
    first, second = rough(book.as_of("2020Q3"), horizon=12), rough(book, horizon=12)
    table, reported = rolled(first, second).table.loc["B"], book.triangle("reported")
    moved = (reported["2020Q4"] - reported["2020Q3"]).dropna()
    assert list(table.actual_reported[moved.index]) == list(moved)
    assert table.emergence["2020Q4"] == -reported["2020Q4"]["2020Q4"]
    with pytest.raises(bap.InputError, match="One fit is to reported losses alone"):
        bap.roll_forward(earlier, second)


def test_a_fit_of_the_first_format_rolls_forward_to_todays_model():
    stored = bap.load(Path(__file__).parents[1] / "stored" / "fit_1.nc")
    cells = stored.portfolio.to_frame()
    latest = cells[cells.valuation == cells.valuation.max()]
    more = latest.assign(valuation=latest.valuation + 1, paid=latest.paid + 3)
    book = edited(stored.portfolio, lambda table: pd.concat([table, more]))
    result = rolled(stored, rough(book, horizon=stored.horizon))
    total, flows = result.table.iloc[-1], stored.cash_flows()["mean"]["Total"]
    assert total.actual_paid == pytest.approx(3 * len(latest))
    assert total.expected_paid == pytest.approx(flows.iloc[0], rel=0.05)
    assert total.assumptions != 0


def test_refusals(truth, earlier, later):
    for fits, message in [
        ((later, earlier), "valued at 2020 and the later at 2018"),
        ((later, later), "two valuations"),
        ((earlier, without(truth.history, "premium")), "Expected a Fit"),
    ]:
        with pytest.raises(bap.InputError, match=message):
            bap.roll_forward(*fits)


def test_the_plot_draws_the_walk(result):
    left, right = bap.plots.roll_forward(result, "B", fig=Figure()).axes
    total = result.table.loc["B", "Total"]
    *_, last_step, closing = left.patches
    assert last_step.get_x() + last_step.get_width() == pytest.approx(total.closing)
    assert closing.get_width() == pytest.approx(total.closing)
    assert right.lines[0].get_xdata()[-1] == total.paid_percentile
    assert "NOT CONVERGED" in left.get_title("left")


def test_the_command_gives_the_same_from_saved_fits(earlier, later, result, tmp_path, capsys):
    files = [str(tmp_path / name) for name in ("earlier.nc", "later.nc")]
    earlier.save(files[0])
    later.save(files[1])
    assert cli.main(["roll-forward", *files, "--out", str(tmp_path / "out")]) == 0
    assert "NOT CONVERGED" in capsys.readouterr().out
    table = pd.read_csv(tmp_path / "out" / "roll_forward.csv")
    assert table.insurer[0] == f"'{NAME}"
    assert not table.converged.any()
    for column in ("experience", "expected_paid"):
        np.testing.assert_allclose(table[column], result.table[column], rtol=1e-3, atol=0.01)
    page = (tmp_path / "out" / "roll_forward.html").read_text(encoding="utf-8")
    assert "HAS NOT CONVERGED" in page
    assert "=&lt;b&gt;$A$" in page
    assert NAME not in page


def test_a_report_about_one_insurer_rolls_that_one_forward(earlier, later, tmp_path, monkeypatch):
    monkeypatch.setattr("bayes_allprior.report.images.image", lambda *_: "")
    bap.write_report(later, tmp_path / "report.html", earlier=earlier, insurer="B")
    section = (tmp_path / "report.html").read_text(encoding="utf-8").split('id="roll-forward"')[1]
    section, opening = section.split("</section>")[0], earlier.reserves().unpaid
    assert f"{opening['B', 'Total']:,.0f}" in section
    assert f"{opening[NAME, 'Total']:,.0f}" not in section


def test_the_report_has_the_roll_forward(earlier, later, tmp_path):
    bap.write_report(later, tmp_path / "report.html", earlier=earlier)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert f"Roll-forward from {earlier.portfolio.valuation} to" in page
    assert "From opening to closing" in page
    assert NAME not in page
