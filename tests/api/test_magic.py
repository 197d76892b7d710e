"""A real Jupyter kernel runs the example notebook, and then some cells that go wrong."""

import math
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

NOTEBOOK = Path(__file__).parents[2] / "examples" / "can.ipynb"
MORE = [
    "print(min(each['area'] for each in result.designs if each['volume'] >= 5))",
    "print(len(detoolkit.solve(problem, 'de.nsga', pop=10, evals=20, workers=2).x) > 1)",
    "%%dex\nsolve zdt1\nsolve zdt33",
    "%%dex kept\nsolve sch with de.nsga generations=1\nexpect mean(igd) < 0",
    "print(kept.runs[0].evaluations)",
    "%%dex --wrokers 2\nsolve zdt1",
]


@pytest.fixture(scope="module")
def outputs(tmp_path_factory):
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    notebook.cells += map(nbformat.v4.new_code_cell, MORE)
    folder = tmp_path_factory.mktemp("notebook")
    NotebookClient(notebook, timeout=300, allow_errors=True, resources={"metadata": {"path": folder}}).execute()
    return [cell.outputs for cell in notebook.cells if cell.cell_type == "code"]


def shown(cell, kind):
    return "".join(each.get("data", {}).get(kind, "") for each in cell)


def printed(cell):
    return "".join(each.get("text", "") + each.get("evalue", "") for each in cell)


def test_the_example_shows_its_tables_and_plots_inline(outputs):
    _, script, frame, python, plot = outputs[: -len(MORE)]
    assert [each for cell in outputs[: -len(MORE)] for each in cell if each.output_type == "error"] == []
    assert "<table" in shown(script, "text/html")
    assert "data:image/png" in shown(script, "text/html")
    assert "<th>volume</th>" in shown(frame, "text/html")
    assert "<table" in shown(python, "text/html")
    assert "3,000 of 3,000 evaluations" in printed(python)
    assert shown(plot, "image/png")


def test_the_front_is_right_and_workers_take_a_function_from_a_cell(outputs):
    least_area, workers = outputs[-6:-4]
    assert float(printed(least_area)) == pytest.approx(3 * (2 * math.pi * 5**2) ** (1 / 3), rel=0.05)  # h = 2 r
    assert printed(workers) == "True\n"


def test_a_mistake_names_its_line_in_the_cell_and_a_broken_expectation_keeps_the_runs(outputs):
    mistake, expectation, kept, flag = map(printed, outputs[-4:])
    assert ":3:7: error: unknown problem 'zdt33'" in mistake
    assert "igd" in expectation
    assert kept == "200\n"
    assert "--workers" in flag
