"""Every command that a page or a message suggests works as it is typed."""

import html
import os
import re
import shlex
from pathlib import Path

import pytest

import copm_agents as copm

MINE = """import copm_agents as copm

def express(menu, report):
    pair = menu.cheapest(report.psi_per_h, report.deadline_s)
    return None if pair is None else copm.Offer(pair, 2 if report.deadline_s < 30 else 0)

def fair(menu, report, fee=2):
    surplus = menu.valuation(report) - menu.price - fee
    pair = menu.best(-surplus)
    return None if surplus[pair] < menu.cloud_utility else copm.Offer(pair, menu.price[pair] + fee)
"""
COMMANDS = "app auction audit check compare explain init lesson list optimum prove rerun run scorecard study"
SUGGESTED = re.compile(rf"(?m)(?:^ *|: )((?:cd|copm (?:{'|'.join(COMMANDS.split())})) .*)$")


def text_of(page):
    body = page.read_text(encoding="utf-8").partition("<body>")[2]
    return html.unescape(re.sub(r"<[^>]*>", "\n", body))


@pytest.mark.parametrize(
    "first",
    [
        "audit worked --mechanism 'my rules.py:express'",
        "audit worked --mechanism 'my rules.py:fair:fee=3' --check --set cloud_utility=-1",
        "prove --mechanism 'my rules.py:fair:fee=3'",
        "prove --mechanism copm",
        "scorecard worked --mechanism rs --no-shelf --seeds 1 --jobs 1",
    ],
)
@pytest.mark.slow
def test_the_suggested_commands_run(cli, first):
    Path("my rules.py").write_text(MINE)
    home, done = Path.cwd(), cli(*shlex.split(first), "--out", "first results")
    folder, tried = home / "first results", set()
    for text, start in ((done.out, home), (text_of(folder / "report.html"), folder)):
        here = start
        for line in SUGGESTED.findall(text):
            program, *arguments = shlex.split(line)
            if program == "cd":
                here = start.joinpath(*arguments)
            elif (here, line) not in tried:
                tried.add((here, line))
                os.chdir(here)
                assert cli(*arguments).status in (0, 1), line
    assert tried


def test_the_command_that_init_suggests(cli):
    [line] = SUGGESTED.findall(cli("init", "my scenario.toml").out)
    _, *arguments = shlex.split(line)
    assert cli(*arguments, "--seeds", 2, "--set", "users.count=20").status == 0


SLOW_CODE = """import decimal
def first_price(bids, bidders):
    top = max(range(len(bids)), key=lambda k: decimal.Decimal(float(bids[k])))
    return [k == top for k in range(len(bids))], [float(bids[k]) * (k == top) for k in range(len(bids))]
"""


@pytest.mark.parametrize(
    ("options", "kept"),
    [
        ("--mechanism knapsack-vcg:4 --coalitions 2 --budget 9", "--budget"),
        ("--mechanism first-price --private demand:up --bids 0:20 --draws 2 --seed 4", "--seed"),
        ("--mechanism code.py:first_price --prove --private demand:up --time-limit 4", "--time-limit"),
    ],
)
@pytest.mark.slow
def test_an_auctions_advice_keeps_its_options_and_runs(cli, options, kept):
    Path("code.py").write_text(SLOW_CODE)
    Path("my bids.csv").write_text("id,worth,demand,notes\na,8,2,x\nb,5,2,y\nc,6,3,z\n")
    settings = ["--set", "bidders.columns.value=worth", "--set", 'bidders.ignore=["notes"]']
    cli("auction", "my bids.csv", *settings, *options.split(), "--out", "first")
    lines = SUGGESTED.findall(text_of(Path("first/report.html")))
    assert lines
    os.chdir("first")
    for line in lines:
        assert kept in line and cli(*shlex.split(line)[1:]).status in (0, 1), line


@pytest.mark.slow
def test_a_proofs_advice_keeps_its_valuation_and_outside_option(cli):
    done = cli("prove", "--mechanism", "vcg", "--valuation", "value-if-in-time", "--cloud-utility", "-2")
    [line] = SUGGESTED.findall(done.out)
    assert "valuation=value-if-in-time" in line and "cloud_utility=-2" in line
    assert cli(*shlex.split(line)[1:]).status == 0


def test_fewer_pairs_are_not_advised_at_one_pair():
    assert "--pairs" not in copm.prove("vcg", pairs=1, time_limit_s=1e-6).reason
