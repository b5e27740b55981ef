"""The example notebook runs in a real kernel, and an edit of either method changes its table."""

from pathlib import Path

import nbformat
from nbclient import NotebookClient

NOTEBOOK = Path(__file__).resolve().parents[1] / "examples" / "own_method.ipynb"


def test_from_own_methods_to_a_latex_table(tmp_path):
    notebook = nbformat.read(NOTEBOOK, 4)
    _, feature, _, run, show = (cell.source for cell in notebook.cells if cell.cell_type == "code")
    for edit in ("SECONDS = 11", feature.replace("np.log(", "-np.log(")):
        notebook.cells.append(nbformat.v4.new_code_cell("\n".join([edit, run, show])))
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    tables = [cell.outputs[-1].text for cell in notebook.cells[-3:]]
    assert "ACC" in tables[0]
    rows = [
        next(line for line in table.splitlines() if line.startswith("bands:loud"))
        for table in tables
    ]
    assert len(set(rows)) == 3
    assert (tmp_path / "table.tex").read_text().strip() == tables[-1].strip()
