import os

import pandas as pd
import pytest

import bayes_allprior as bap
from bayes_allprior._files import replacing
from bayes_allprior.results import storage


def test_provenance_and_booked_amounts_are_saved(tmp_path):
    cell = {"origin": [2023], "valuation": 2023, "paid": 4, "booked": 9}
    portfolio = bap.read(pd.DataFrame(cell | {"insurer": "Łódź", "line": "auto"}))
    storage.write(tmp_path / "fit.nc", {"portfolio": portfolio.data}, {})
    again = bap.Portfolio(storage.read(tmp_path / "fit.nc")[0]["portfolio"])
    assert again.to_frame().booked.tolist() == [9]
    assert again.books.loc["Łódź"].tolist() == ["Łódź", "auto"]
    assert again.account.equals(portfolio.account)


@pytest.mark.skipif(os.name == "nt", reason="Windows has no such modes")
@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_saving_over_a_file_keeps_its_mode(tmp_path, mode):
    path = tmp_path / "report.html"
    path.write_text("old")
    path.chmod(mode)
    with replacing(path) as partial:
        partial.write_text("new")
        assert partial.stat().st_mode & 0o077 == 0
    assert (path.read_text(), path.stat().st_mode & 0o777) == ("new", mode)
