"""Each page's examples, run in order in an empty folder. CONTRIBUTING.md gives the conventions."""

import doctest
import os
import re
import shlex
import shutil
from pathlib import Path

import pytest
import typer

import copm_agents as copm
from copm_agents.cli.main import app
from copm_agents.offloading.scenario.settings import Settings
from copm_agents.studies.offloading.plans import StudySettings
from tests.worlds import ROOT

PAGES = {path.stem: path for path in sorted([*ROOT.glob("[RC]*.md"), *ROOT.glob("docs/*.md")])}
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def text_of(page):
    return PAGES[page].read_text(encoding="utf-8")


def squeezed(text):
    return " ".join(text.split())


def type_in(session, cli):
    done, unchecked = None, 0
    for part in re.split(r"^\$ ", session, flags=re.MULTILINE)[1:]:
        line, *shown = part.splitlines()
        program, *arguments = shlex.split(line)
        if line == "echo $?":
            assert [str(unchecked)] == shown
            unchecked = 0
        elif program == "cd":
            os.chdir(*arguments)
        else:
            assert program == "copm" and not unchecked, done
            done = cli(*arguments)
            unchecked, output = done.status, squeezed(done.out + done.err)
            assert [line for line in shown if line != "..." and squeezed(line) not in output] == [], done
    assert not unchecked, done


def parse_only(script):
    """These install, serve or need a cluster. CI and other tests do that; here the options must at least exist."""
    for line in script.splitlines():
        if line.startswith("copm "):
            name, *arguments = shlex.split(line, comments=True)[1:]
            typer.main.get_command(app).commands[name].make_context(name, arguments)
        elif line.startswith("make "):
            assert f"\n{line.split()[1]}:" in (ROOT / "Makefile").read_text()


@pytest.mark.parametrize("page", [page for page in PAGES if "```" in text_of(page)])
@pytest.mark.slow
def test_the_examples_do_what_the_page_says(page, cli, request):
    if "=data/" in text_of(page):
        Path("data").mkdir()
        for path in request.getfixturevalue("real_data").glob("*/*"):
            shutil.copy(path, "data")
    names = {}
    for language, body in BLOCK.findall(text_of(page)):
        if named := re.match(r"# (\w+\.(?:py|toml))\n", body):
            Path(named[1]).write_text(body, encoding="utf-8")
            if language == "toml" and not re.search("^(mechanisms|auctions) =", body, re.MULTILINE):
                copm.load(named[1])
        elif language == "console":
            type_in(body, cli)
        elif language == "pycon":
            example = doctest.DocTestParser().get_doctest(body, names, page, page, 0)
            failed, attempted = doctest.DocTestRunner().run(example, clear_globs=False)
            names = example.globs
            assert attempted and not failed
        else:
            assert language == "sh", body
            parse_only(body)


def test_the_plug_ins_to_copy():
    file = ROOT / "experiments" / "own_mechanism.py"
    users = copm.run("worked", f"{file}:flat_fee", strategy=f"{file}:halve_the_slack").users
    assert users.loc[0, ["reported_deadline_s", "payment"]].tolist() == [(21 + 40) / 2, 0.01]


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!https:)([^)]+)\)", text_of(page)):
        file, _, anchor = target.partition("#")
        path = PAGES[page].parent / file if file else PAGES[page]
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("page", PAGES)
def test_paths_in_the_repository_exist(page):
    package = ROOT / "copm_agents"
    for path in re.findall(r"(?<![\w/.])[\w.]+/[\w./-]*\w", re.sub(r"\]\(.*?\)", "", text_of(page))):
        top = path.partition("/")[0]
        if top in (".ci", "analysis", "benchmarks", "copm_agents", "docs", "experiments", "tests"):
            assert (ROOT / path).exists() or path == "copm_agents/Liar-v0", path
        elif (package / top).is_dir() and not path.endswith(".json"):
            assert (package / path).exists(), path


def test_every_public_name_key_and_measure_is_documented():
    def missing(names, page):
        return [name for name in names if not re.search(rf"`(\w+\.)?{name}[`(]", text_of(page))]

    sections = {name: field.annotation for name, field in Settings.model_fields.items()}
    keys = [key for name, kind in sections.items() for key in getattr(kind, "model_fields", [name])]
    measures = copm.run("worked").summary.columns.drop("mechanism")
    assert missing(copm.__all__, "reference") == []
    assert missing(keys, "scenarios") == []
    assert missing([*StudySettings.model_fields, *measures], "studies") == []
