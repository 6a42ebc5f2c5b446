"""The example notebooks run in a Jupyter kernel, and are committed without outputs."""

import nbformat
import pytest
from nbclient import NotebookClient
from support import ROOT


@pytest.mark.parametrize("name", ["cube", "drone"])
def test_a_notebook_runs_and_shows_tables_and_figures(name, tmp_path):
    notebook = nbformat.read(ROOT / "examples" / f"{name}.ipynb", as_version=4)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs for cell in cells)
    NotebookClient(notebook, timeout=None, resources={"metadata": {"path": tmp_path}}).execute()
    for cell in cells:
        (shown,) = [output.data for output in cell.outputs if "data" in output]
        assert ("image/png" if cell.source.endswith(".plot()") else "text/html") in shown
