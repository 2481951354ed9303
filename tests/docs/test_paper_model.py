"""The example of docs/paper-model.md."""

import re
import runpy
from pathlib import Path

import pytest

import copm_agents as copm
from tests.worlds import ROOT

EXAMPLE = ROOT / "experiments" / "paper_model.py"


def test_it_is_short_and_uses_the_public_names_alone():
    text = EXAMPLE.read_text(encoding="utf-8")
    assert len(text.splitlines()) < 80 and set(re.findall(r"copm\.(\w+)", text)) <= set(copm.__all__)


@pytest.mark.slow
@pytest.mark.renders
def test_it_does_what_its_page_says(capsys):
    runpy.run_path(str(EXAMPLE))["main"]("out", 2)
    said = capsys.readouterr().out
    assert "with_discount: 33 of 60" in said and "utilisation_price: 0 of 60" in said and "proved: " in said
    best = copm.read("out")["estimates"].query("measure == 'share_of_optimum'").set_index("mechanism")["mean"].idxmax()
    assert best == "utilisation_price" and list(Path("out/figures").glob("groups*.pdf"))
    assert r"utilisation\_price &" in Path("out/estimates.tex").read_text()
