"""Every command that a page or a message suggests works as it is typed."""

import html
import os
import re
import shlex
from pathlib import Path

import pytest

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
        here = home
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
