import nbclient
import nbformat
import pandas as pd
import pytest
from matplotlib.figure import Figure

import copm_agents as copm
from tests.worlds import ROOT


@pytest.mark.slow
def test_the_notebook_ships_without_outputs_and_runs():
    notebook = nbformat.read(ROOT / "docs/first-run-to-proof.ipynb", as_version=4)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs for cell in code)
    nbclient.NotebookClient(notebook, timeout=600).execute()
    run, _, audit, figure, study, refuted, proved = (
        [output.data for output in cell.outputs if "data" in output] for cell in code
    )
    assert "100% of 5 users" in run[-1]["text/html"] and run[-1]["text/plain"] == "<Run of copm with 5 users>"
    assert "(exact)" in audit[-1]["text/html"] and "image/png" in figure[-1]
    assert "<progress" in study[0]["text/html"] and "Lying pays under express" in study[-1]["text/html"]
    assert "Refuted" in refuted[-1]["text/html"] and "Proved" in proved[-1]["text/html"]


@pytest.mark.parametrize(
    "make",
    [
        copm.run,
        copm.audit,
        copm.check,
        lambda scenario: copm.compare(scenario, mechanisms=["copm"], strategies=["least"], seeds=1),
        lambda scenario: copm.scorecard(scenario, mechanisms=["ue"], shelf=False, seeds=1),
    ],
)
@pytest.mark.slow
def test_each_result_shows_a_verdict_a_table_and_a_figure_with_users_text_as_text(make):
    users = pd.DataFrame({"id": ["<b>x", "y"], "arrival_s": [0, 1], "<i>note": "a"})
    result = make(copm.load("worked", users=users))
    html, figures = result._repr_html_(), result.figures()
    assert "<table>" in html and "<img" in html and "<b>" not in html and "<i>" not in html
    assert len(repr(result)) < 60 and figures and all(isinstance(figure, Figure) for figure in figures.values())
