import os
import re
import subprocess
import sys
from pathlib import Path
from unittest.mock import Mock

import pandas as pd
import pytest

import copm_agents as copm
from copm_agents.cli.main import main
from tests.worlds import CASES, ROOT


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run missing.toml", "missing.toml: cannot read it"),
        ("run papre", "did you mean 'paper'"),
        ("run worked --set users.file=gone.csv", "gone.csv: cannot read it.*users.file"),
        ("run worked --set users.fiel=", "unknown key 'users.fiel'"),
        ("run worked --set execution", "KEY=VALUE"),
        ("run worked --set execution=fast", "'fixed' or 'shared'"),
        ("run paper --set users.data_mb=-5", "users.data_mb = -5"),
        ("run worked --seed -1", "seed = -1"),
        ("run worked --mechanism cpom", "unknown mechanism 'cpom'; did you mean 'copm'"),
        ("run worked --mechanism gone.py:f", "gone.py: cannot read it"),
        ("run worked --strategy scale", "write scale:FACTOR"),
        ("run worked --strategy least --liars 30", "from 0 to 1"),
        ("run worked --liars 0.3", "needs a strategy"),
        ("audit worked --lies size", "unknown lie 'size'"),
        ("audit worked --check --kinds intime", "did you mean 'in-time'"),
        ("audit worked --check --tolerance nan", "tolerance"),
        ("compare worked --liars lots", "liars"),
        ("compare worked --seeds 0", "at least 1"),
        ("compare worked --warm-up 99", "nobody arrives after the warm-up"),
        ("explain worked --user u9", "there is no user 'u9'"),
        ("study missing.toml", "missing.toml: cannot read it"),
        ("rerun .", "record.json: cannot read it"),
    ],
)
def test_bad_input_gets_one_line_and_status_2_and_writes_nothing(cli, arguments, message):
    done = cli(*arguments.split())
    assert done.status == 2
    assert re.fullmatch(f"(\\d+ runs to do\n)?error: .*{message}.*\n", done.err)
    assert [path for path in Path().rglob("*") if path.is_file() and path.suffix != ".sqlite"] == []


def test_a_study_file_and_a_scenario_are_told_apart(cli):
    assert "use copm study" in cli("compare", ROOT / "experiments" / "paper.toml").err
    assert "use copm compare" in cli("study", ROOT / "experiments" / "melbourne.toml").err


@pytest.mark.parametrize(("command", "line"), [("check", "seeds = 3"), ("study", "[users]")])
def test_a_newer_format_is_named_before_any_key_that_we_do_not_know(cli, command, line):
    Path("newer.toml").write_text(f"format = 2\n{line}\n")
    assert "format 2 is newer" in cli(command, "newer.toml").err


def test_run_writes_what_the_contract_says(cli, worked):
    Path("mine.csv").write_text((worked / "users.csv").read_text().replace("u1,", "first,"))
    done = cli(
        "run",
        worked / "scenario.toml",
        "--mechanism",
        "dapa",
        "--set",
        "execution=shared",
        "--set",
        "users.file=mine.csv",
        "--out",
        "out",
    )
    assert done.status == 0 and "read id, arrival_s" in done.out and "drawn cores" in done.out
    users = pd.read_csv("out/users.csv", dtype=str, keep_default_na=False)
    assert users.latency_s.tolist() == ["26.0", "15.0", "10.0", "", "12.0"]
    assert users.loc[3, ["id", "outcome", "ap", "payment", "gain"]].tolist() == ["u4", "cloud", "", "0.0", "0.0"]
    assert users.id[0] == "first"


@pytest.mark.slow
def test_two_processes_give_the_same_bytes():
    command = [
        sys.executable,
        "-m",
        "copm_agents",
        "run",
        "paper",
        "--mechanism",
        "rs",
        "--strategy",
        "noisy:1",
        "--set",
        "users.count=200",
    ]
    processes = [subprocess.Popen([*command, "--out", out], stdout=subprocess.DEVNULL) for out in ("a", "b")]
    assert [process.wait() for process in processes] == [0, 0]
    assert all(path.read_bytes() == Path("b", path.name).read_bytes() for path in Path("a").iterdir())


def test_compare_opens_with_the_answer(cli):
    done = cli("compare", CASES / "busy", "--mechanism", "copm,ue", "--strategy", "least", "--seeds", 3, "--out", "out")
    page = Path("out/report.html").read_text(encoding="utf-8")
    for text in (done.out, page):
        assert "Lying pays under copm: " in text and "No lie tried is shown to pay on average under ue." in text
        assert "with 30% of all lying" in text and "ue: free; the fastest pair" in text
    assert "Under ue not one liar gained" in page
    assert page.index("Lying pays") < page.index("<figure")
    assert not re.search(r"(src|href)=\"(?!data:)", page)


def test_the_answer_follows_the_results(cli):
    done = cli("compare", "worked", "--mechanism", "copm-ir", "--strategy", "least", "--seeds", 2)
    assert "None of the lies tried is shown to pay" in done.out and "theorem" not in done.out


@pytest.mark.renders
@pytest.mark.slow
def test_names_stay_text_everywhere(cli, worked):
    name = "<b>[/red]$\\x{$"
    for table in ("cloudlets", "links", "users"):
        path = worked / f"{table}.csv"
        path.write_text(path.read_text().replace("\nA,", f"\n{name},").replace("u4,", f"{name},"))
    for command in ("run", "audit"):
        assert name in cli(command, worked, "--out", command).out
        page = Path(command, "report.html").read_text(encoding="utf-8")
        assert "&lt;b&gt;" in page and "<b>" not in page
    assert cli("lesson", worked).status == 0 and "<b>" not in Path("lesson.html").read_text(encoding="utf-8")


def test_check_reads_and_runs_nothing(cli):
    Path("worth.py").write_text('open("ran", "w").close()\nworth = lambda latency_s, report: 1')
    Path("town.toml").write_text('valuation = "worth.py:worth"')
    done = cli("check", "town.toml")
    assert "8 cloudlets and 10 links, connected" in done.out and "overloaded" in done.out
    assert "it names worth.py, which runs only with --allow-code" in done.out
    copm.check(copm.load("town.toml", allow_code=True))
    assert sorted(path.name for path in Path().iterdir()) == ["town.toml", "worth.py"]


def test_list(cli):
    out = cli("list").out
    assert all(f"\n{name} " in out for name in ("ue-blind", "scale:FACTOR", "best-response", "paper-light"))


def test_help_does_not_import_the_engine():
    code = (
        "import sys, copm_agents.cli.main as m\ntry: m.main(['--help'])\nfinally: "
        "print(sorted({'mesa', 'numpy', 'pandas'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout.endswith("[]\n")


@pytest.mark.parametrize(
    ("missing", "arguments", "extra"),
    [
        ("uvicorn", ["classroom"], "classroom"),
        ("distributed", ["compare", "worked", "--scheduler", "tcp://127.0.0.1:1"], "cluster"),
    ],
)
def test_a_missing_extra_gives_the_command_that_installs_it(cli, monkeypatch, missing, arguments, extra):
    monkeypatch.setitem(sys.modules, missing, None)
    done = cli(*arguments)
    assert done.status == 2 and f'pip install ".[{extra}]"' in done.err


@pytest.mark.parametrize("fault", [KeyError("demand"), SystemExit(1), EOFError(), BaseException()])
def test_no_fault_of_ours_exits_with_the_status_of_a_lie(fault, monkeypatch, capsys):
    monkeypatch.setattr(copm, "load", Mock(side_effect=fault))
    with pytest.raises(SystemExit) as stop:
        main(["audit", "worked", "--check"])
    assert stop.value.code == 70 and "Traceback" not in capsys.readouterr().err


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="there is no full device here")
@pytest.mark.parametrize("arguments", [["--help"], ["init"]])
@pytest.mark.slow
def test_a_full_standard_output_is_an_error_and_a_reader_who_left_is_none(arguments):
    command = [sys.executable, "-m", "copm_agents", *arguments]
    with Path("/dev/full").open("w") as full:
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 2 and done.stderr.count("\n") == 1 and "No space left" in done.stderr
    reading, writing = os.pipe()
    os.close(reading)
    done = subprocess.run([*command[:3], "--help"], stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (done.returncode, done.stderr) == (0, b"")
