import pandas as pd
import pytest

from bayes_allprior import cli, methods
from bayes_allprior.cli import compare
from bayes_allprior.readers import read
from tests.methods.helpers import SMALL, KnownFit, build, total

pytestmark = pytest.mark.slow

NAME = "=[bold]A[/bold]"


@pytest.fixture
def data(tmp_path):
    path = tmp_path / "losses.csv"
    build(SMALL, premium=300, insurer=NAME).to_frame().to_csv(path, index=False)
    return str(path)


def saved(monkeypatch, fit):
    fit.set_aside = {}
    monkeypatch.setattr(compare, "load", lambda _: fit)


def test_prints_reserves_reasons_and_assumptions(data, capsys):
    assert cli.main(["compare", data, "--loss-ratio", "0.7", "--by-origin", "--assumptions"]) == 0
    out = capsys.readouterr().out
    assert f"Insurer {NAME}" in out
    assert f"{total(methods.chain_ladder(build(SMALL))):.1f}" in out
    for text in ("Bornhuetter-Ferguson, paid", "2004", "volume-weighted", "no reported amounts"):
        assert text in " ".join(out.split())


def test_tails_are_added_or_refused(data, tmp_path, capsys):
    path = tmp_path / "out.csv"
    tails = ["--tail", "inverse_power", "--tail", "1.05", "--tail", "exponential from 3"]
    assert cli.main(["compare", data, *tails, "--csv", str(path)]) == 0
    totals = pd.read_csv(path).query("origin == 'Total'").set_index("method").unpaid
    for name, tail in (("inverse power", "inverse_power"), ("1.05", 1.05)):
        alone = total(methods.chain_ladder(build(SMALL), tail=tail))
        assert totals[f"Chain ladder, paid with {name} tail"] == pytest.approx(alone)
    assert "two or more paid factors" in " ".join(capsys.readouterr().out.split())
    assert cli.main(["compare", data, "--tail", "weibull"]) == 2
    assert "Give a factor" in capsys.readouterr().err


def test_writes_csv(data, tmp_path):
    path = tmp_path / "out.csv"
    assert cli.main(["compare", data, "--csv", str(path)]) == 0
    table = pd.read_csv(path)
    assert list(table.columns[:4]) == ["insurer", "method", "origin", "unpaid"]
    assert not table.insurer[0].startswith("=")


@pytest.mark.parametrize("with_file", [False, True])
def test_a_fit_that_has_not_converged_is_marked(data, with_file, monkeypatch, capsys):
    saved(monkeypatch, KnownFit(read(data), converged=False))
    assert cli.main(["compare", *[data] * with_file, "--fit", "fit.nc"]) == 0
    out = capsys.readouterr().out
    assert "Percentile" in out
    assert "HAS NOT CONVERGED" in out


def test_refusals(data, monkeypatch, capsys):
    saved(monkeypatch, KnownFit(build(SMALL)))
    for arguments, message in [
        ([], "Nothing to compare"),
        (["fit.nc"], "with --fit"),
        ([data, "--fit", "fit.nc"], "was not fitted to"),
        (["--fit", "fit.nc", "--prior-years", data], "its own data"),
    ]:
        assert cli.main(["compare", *arguments]) == 2
        assert message in capsys.readouterr().err


def test_data_that_no_method_can_use(data, capsys):
    build([[1], [2]]).to_frame().to_csv(data, index=False)
    assert cli.main(["compare", data]) == 2
    assert "one age only" in " ".join(capsys.readouterr().out.split())
