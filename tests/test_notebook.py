"""The example notebooks run in a real kernel."""

import subprocess
import sys
from pathlib import Path

import nbformat
from nbclient import NotebookClient

NOTEBOOK = Path(__file__).resolve().parents[1] / "examples" / "own_method.ipynb"


def test_from_own_methods_to_a_latex_table(tmp_path):
    """An edit of either method changes the table."""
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


def test_from_a_hub_model_to_a_trained_head_and_a_table(tmp_path, hub_feature):
    hub_feature("w", "openai/whisper-tiny")
    notebook = nbformat.read(NOTEBOOK.with_name("hub_model.ipynb"), 4)
    # A new process has not registered the feature, and must find it by the weights alone.
    command = ["analyze", "test/audio/five.wav", "--weights", "deep=head.safetensors"]
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    table, analysis = (cell.outputs[-1].text for cell in notebook.cells[-2:])
    assert "openai/whisper-tiny, layer 4" in table
    assert "groove" in analysis
    done = subprocess.run(
        [sys.executable, "-m", "msaf_deep", *command], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.stdout.rstrip().splitlines()[1:] == analysis.rstrip().splitlines()[1:], done.stderr
