from pathlib import Path

import numpy as np
import pytest

import bayes_allprior as bap
from tests.books import with_booked


def test_the_booked_reserve_is_placed_among_the_draws(fit):
    table, reserves = with_booked(fit, 1.7).booked(), fit.reserves()
    assert table.index.equals(reserves.index)
    np.testing.assert_allclose(table.booked, 1.7 * reserves.case)
    np.testing.assert_allclose(table.margin, 1.7 * reserves.case - reserves.unpaid)
    np.testing.assert_allclose(table.margin_ratio, table.booked / reserves.unpaid - 1)
    for key, draws in {
        ("B", "2018"): fit.unpaid.sel(insurer="B", origin="2018"),
        ("A", "Prior"): fit.unpaid.sel(insurer="A", origin="Prior"),
        ("Total", "Total"): fit.unpaid.sum(["insurer", "origin"]),
    }.items():
        assert table.percentile[key] == pytest.approx(
            100 * float((draws < table.booked[key]).mean())
        )


def test_an_older_booked_amount_is_not_taken_for_todays(fit):
    def stale(table):
        is_gone = (table.insurer == "A") & (table.origin == "2017") & (table.valuation == 2020)
        return table.assign(booked=table.booked.mask(is_gone))

    table = with_booked(fit, 1.7, stale).booked()
    blank = [("A", "2017"), ("A", "Total"), ("Total", "2017"), ("Total", "Total")]
    assert list(table.index[table.booked.isna()]) == blank
    assert list(table.index[table.percentile.isna()]) == blank
    with pytest.raises(bap.InputError, match="no booked reserve at 2020"):
        fit.booked()


@pytest.mark.filterwarnings("ignore::bayes_allprior.ConvergenceWarning")
def test_a_companys_total_is_placed_among_its_paired_draws():
    stored = bap.load_company(Path(__file__).parents[1] / "company" / "stored")
    fits = {line: with_booked(fit, 1.2) for line, fit in stored.fits.items()}
    table = bap.CompanyFit(fits, stored._record).booked()
    np.testing.assert_allclose(table.booked, 1.2 * stored.reserves().case)
    below = stored.unpaid.sum("insurer") < table.booked.iloc[-1]
    assert table.percentile.iloc[-1] == pytest.approx(100 * float(below.mean()))
    assert not table.converged.any()
