"""We leave the user's process as we found it, and do not depend on it."""

import logging
import sys

import matplotlib
import networkx as nx
import pytest

import copm_agents as copm
from copm_agents.runtime.quiet import silence_output


def test_logging_works_after_code_has_set_it_up_in_silence(capsys, monkeypatch):
    monkeypatch.setattr(logging.root, "handlers", [])
    own = logging.Logger("own")
    with silence_output():
        logging.warning("unseen")
        own.addHandler(logging.StreamHandler(sys.stderr))
        print("unseen")
    own.warning("seen")
    assert not logging.root.handlers and capsys.readouterr() == ("", "seen\n")


def test_the_users_matplotlibrc_has_no_part_in_a_figure():
    theirs = {"text.usetex": True, "axes.formatter.use_mathtext": True}
    with matplotlib.rc_context(theirs):
        [figure] = copm.auction("tasks").figures().values()
        labels = figure.axes[0].get_xticklabels()
        assert not any(label.get_usetex() or "mathdefault" in label.get_text() for label in labels)
        assert matplotlib.rcParams["text.usetex"]


def test_an_error_inside_networkx_names_the_users_line():
    def matching(bids, bidders):
        return nx.max_weight_matching(nx.DiGraph())

    with pytest.raises(copm.CopmError, match=r"\(test_users_process.py, line \d+\)"):
        copm.auction("tasks", matching)


def test_a_parameter_keeps_its_spaces(tmp_path):
    (tmp_path / "mine.py").write_text("def f(bids, bidders, column, fee):\n    return [0], [len(column) + fee]")
    (tmp_path / "one.csv").write_text("value\n1")
    assert copm.auction(tmp_path / "one.csv", f"{tmp_path}/mine.py:f:unit cost, fee = 1").summary["revenue"][0] == 10
