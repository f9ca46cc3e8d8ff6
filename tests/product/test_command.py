import signal
import subprocess
import sys

import pandas as pd
import pytest

import bayes_allprior as bap
from bayes_allprior._files import bundled
from bayes_allprior.cli import main

SHORT = ["--draws", "20", "--tune", "30", "--chains", "2", "--no-progressbar"]


@pytest.fixture
def files(book, tmp_path):
    book.select("B").to_frame().to_csv(tmp_path / "losses.csv", index=False)
    book.select("B").prior_years.to_csv(tmp_path / "years.csv", index=False)
    return [str(tmp_path / "losses.csv"), "--prior-years", str(tmp_path / "years.csv")]


@pytest.mark.slow
@pytest.mark.smoke
@pytest.mark.usefixtures("few_forecasts")
def test_fit_then_report_and_compare(files, tmp_path, capsys):
    out, again = tmp_path / "new" / "out", tmp_path / "again"
    options = ["--seed", "3", "--horizon", "20", "--exclude", "all", "2016", "2017"]
    assert main(["fit", *files, *SHORT, *options, "--out", str(out)]) == 0
    printed = capsys.readouterr()
    assert sorted(path.name for path in out.iterdir()) == [
        "fit.nc",
        "report.html",
        "reserves.csv",
        "reserves.xlsx",
    ]
    with pytest.warns(bap.ConvergenceWarning):
        fit = bap.load(out / "fit.nc")
    assert fit.settings["model"]["exclude"] == [["B", "2016", "2017"]]
    assert pd.read_csv(out / "reserves.csv").unpaid.tolist() == pytest.approx(
        fit.reserves().unpaid.tolist()
    )
    assert f"{fit.reserves().unpaid.iloc[-1]:,.0f}" in printed.out
    assert "NOT converged" in printed.out

    assert main(["report", str(out / "fit.nc"), "--out", str(again)]) == 0
    assert (again / "report.html").read_bytes() == (out / "report.html").read_bytes()
    assert main(["compare", *files, "--fit", str(out / "fit.nc")]) == 0
    assert "Posterior with the Prior row" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        (["--horizon", "2"], "horizon is 2"),
        (["--priors", "auto"], "Unknown set of priors"),
        (["--seed", "-1"], "random_seed"),
    ],
)
def test_a_mistake_gets_a_message_and_no_traceback(files, tmp_path, capsys, extra, message):
    assert main(["fit", *files, *extra, "--out", str(tmp_path / "out")]) == 2
    assert message in capsys.readouterr().err


def test_files_that_cannot_be_used(files, tmp_path, capsys):
    assert main(["fit", "absent.csv", "--out", str(tmp_path)]) == 2
    assert "absent.csv" in capsys.readouterr().err
    assert main(["fit", *files, "--out", files[0]]) == 2
    assert "is a file" in capsys.readouterr().err
    (tmp_path / "losses.csv").rename(tmp_path / "reserves.csv")
    assert main(["fit", str(tmp_path / "reserves.csv"), "--out", str(tmp_path)]) == 2
    assert "would overwrite" in capsys.readouterr().err


def test_results_never_replace_a_further_input(files, tmp_path, capsys):
    years = (tmp_path / "years.csv").rename(tmp_path / "reserves.csv")
    given, kept = [files[0], "--prior-years", str(years)], years.read_bytes()
    for arguments in (["fit", "--out", str(tmp_path)], ["compare", "--csv", str(years)]):
        assert main([*arguments, *given]) == 2
        assert "would overwrite" in capsys.readouterr().err
    assert years.read_bytes() == kept


@pytest.mark.slow
def test_importing_reading_and_help_do_not_load_pymc():
    code = (
        "import sys, bayes_allprior as bap, bayes_allprior.cli\n"
        "bap.AllPriorModel(bap.load_example('shapland'))\n"
        "try: bayes_allprior.cli.main(['fit', '--help'])\n"
        "except SystemExit: pass\n"
        "print({'pymc', 'pytensor', 'nutpie', 'arviz', 'matplotlib'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout.splitlines()[-1] == "set()"


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_ctrl_c_stops_a_fit_and_leaves_no_file(tmp_path):
    # Each chain says when it has started, so that the signal lands during sampling. They start
    # together, and `print` would interleave their lines.
    code = (
        "import os, signal, sys\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "from bayes_allprior import _compat, cli\n"
        "nutpie = _compat.nutpie(); start = nutpie.sample\n"
        "nutpie.sample = lambda *a, **k: (start(*a, **k), os.write(1, b'sampling\\n'))[0]\n"
        "sys.exit(cli.main(sys.argv[1:]))"
    )
    arguments = ["fit", bundled("data") / "shapland.csv", "--tune", "900000", "--out", tmp_path]
    with subprocess.Popen(
        [sys.executable, "-c", code, *arguments],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            assert process.stdout.readline() == "sampling\n"
            process.send_signal(signal.SIGINT)
            errors = process.communicate(timeout=60)[1]
        finally:
            process.kill()
    assert process.returncode == 130
    assert "Traceback" not in errors
    assert not list(tmp_path.iterdir())
