"""Run the notebooks. As a script, this runs them in full, in Jupyter, and stores their outputs."""

import ast
import os
import shutil
import tempfile
import warnings
from pathlib import Path

import nbformat
import pytest
from IPython.core.formatters import DisplayFormatter
from matplotlib import pyplot

from tests.hurried import hurry

ROOT = Path(__file__).parents[2]
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))


def workspace(folder):
    """Lay a folder out like the repository, since a notebook reads and writes files."""
    shutil.copytree(ROOT / "data", folder / "data")
    (folder / "notebooks").mkdir()
    return folder / "notebooks"


def code_cells(path):
    return [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]


def run_cell(source, namespace, name):
    """Run a cell, and return the value of a last line that is an expression."""
    code = ast.parse(source)
    last = code.body.pop().value if isinstance(code.body[-1], ast.Expr) else None
    exec(compile(code, name, "exec"), namespace)
    return last and eval(compile(ast.Expression(last), name, "eval"), namespace)


@pytest.mark.slow
@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_runs_without_warnings(path, tmp_path, monkeypatch, capsys):
    """It runs in this process, since a kernel would spend as long again on starting up."""
    hurry(monkeypatch)
    monkeypatch.chdir(workspace(tmp_path))
    pyplot.close("all")
    namespace, formatter, pictures = {"__name__": "__main__"}, DisplayFormatter(), 0
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always")
        for hidden in (DeprecationWarning, PendingDeprecationWarning, ResourceWarning):
            warnings.simplefilter("ignore", hidden)  # as in Jupyter
        for cell in code_cells(path):
            formatter.format(run_cell(cell.source, namespace, path.name))
            for number in pyplot.get_fignums():
                pyplot.figure(number).canvas.draw()
                pictures += 1
            pyplot.close("all")
    assert [str(x.message) for x in raised] == []
    assert "Traceback" not in "".join(capsys.readouterr())  # of a value that cannot be shown
    assert pictures


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_is_stored_with_its_outputs(path):
    cells = code_cells(path)
    outputs = [output for cell in cells for output in cell.outputs]
    assert all(cell.execution_count for cell in cells)
    assert not [output.text for output in outputs if "Warning" in output.get("text", "")]
    assert any("image/png" in output.get("data", {}) for output in outputs)


if __name__ == "__main__":
    from nbclient import NotebookClient

    for path in NOTEBOOKS:
        with tempfile.TemporaryDirectory() as folder:
            resources = {"metadata": {"path": workspace(Path(folder))}}
            client = NotebookClient(
                nbformat.read(path, 4), record_timing=False, resources=resources
            )
            run = client.execute(env={k: v for k, v in os.environ.items() if k != "MPLBACKEND"})
        nbformat.write(run, path)
