import gc
import os
import shutil
from typing import NamedTuple

import hypothesis
import pytest

from copm_agents.cli.main import OUR_FAULT, main
from copm_agents.runtime.parallel import collect_garbage_seldom
from tests.sizes import THOROUGH, cases, skip_rendering
from tests.stuck_clock import stop_the_clock
from tests.worlds import CASES, ROOT

hypothesis.settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=cases(40))
hypothesis.settings.load_profile("seeded")


def pytest_collection_finish():
    collect_garbage_seldom()
    gc.freeze()  # the libraries stay, so they need not be searched


class Finished(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True)
def figures_are_only_built(request, monkeypatch):
    """All of our drawing code runs. matplotlib takes far longer to render that, so it does only in tests so marked.

    CI also renders the figures of the manual's examples, which have every kind of page.
    """
    is_in_the_manual = request.path.parent.name == "docs"
    if not request.node.get_closest_marker("renders") and not (THOROUGH and is_in_the_manual):
        skip_rendering(monkeypatch)


@pytest.fixture
def cli(capsys, monkeypatch):
    monkeypatch.setenv("COPM_TRACEBACK", "1")

    def call(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        done = Finished(stop.value.code or 0, *capsys.readouterr())
        assert done.status != OUR_FAULT, done.err
        return done

    return call


@pytest.fixture
def stuck_clock(monkeypatch):
    stop_the_clock(monkeypatch)


@pytest.fixture
def open_page():
    """Opens a page with storage of its own. Afterwards, none may have raised or asked for anything remote."""
    from tests import browser

    yield from browser.pages()


@pytest.fixture
def worked(tmp_path):
    """A copy of the worked case, to edit."""
    return shutil.copytree(CASES / "worked", tmp_path / "case")


@pytest.fixture
def real_data():
    folder = ROOT / os.environ.get("COPM_DATA", "../shared/data")
    if not folder.is_dir():
        pytest.skip("set COPM_DATA to the folder of the public data sets")
    return folder
