"""What can be emulated of Macs and Windows. We cannot run them."""

import contextlib
import copy
import os
import shutil
import subprocess
import sys
import sysconfig
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet

import copm_agents as copm
from copm_agents.runtime import shell, user_code
from copm_agents.runtime.database import open_database
from tests.worlds import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]


@pytest.mark.skipif(not shutil.which("make"), reason="there is no make")
def test_make_passes_over_a_python_that_is_too_old_and_over_its_environment():
    shutil.copy(ROOT / "Makefile", ".")
    for folder in ("tools", ".venv/bin"):
        Path(folder).mkdir(parents=True)
    scripts = {"tools/python3": "exit 1", ".venv/bin/python": "exit 1"}  # as Apple's 3.9 answers our question
    scripts["later"] = f'if [ "$1" = -m ]; then echo "$@" > made; else exec "{sys.executable}" "$@"; fi'
    for name, script in scripts.items():
        Path(name).write_text(f"#!/bin/sh\n{script}\n")
        Path(name).chmod(0o755)
    Path("tools/ls").symlink_to(shutil.which("ls"))

    def make():
        command = [shutil.which("make"), "environment"]
        return subprocess.run(command, env={"PATH": str(Path("tools").resolve())}, capture_output=True, text=True)

    assert "not a virtual environment" in make().stderr
    Path(".venv/pyvenv.cfg").touch()
    assert "needs Python 3.11 to 3.14" in make().stderr and not Path("made").exists()
    Path("later").rename("tools/python3.12")
    assert make().returncode == 0 and Path("made").read_text() == "-m venv --clear .venv\n"


def test_only_tested_pythons_are_admitted_and_an_intel_mac_gets_a_numba_with_a_wheel():
    assert list(SpecifierSet(PROJECT["requires-python"]).filter(["3.10", "3.11", "3.14.9", "3.15"])) == [
        "3.11",
        "3.14.9",
    ]

    def admits(machine):
        system = {"sys_platform": "darwin", "platform_machine": machine}
        own = [Requirement(text) for text in PROJECT["dependencies"] if text.startswith("numba")]
        return all("0.63" in need.specifier for need in own if not need.marker or need.marker.evaluate(system))

    assert admits("arm64") and not admits("x86_64")


def test_the_standard_library_is_known_where_homebrew_loads_it_from(monkeypatch):
    real = sysconfig.get_path
    monkeypatch.setattr(
        sysconfig, "get_path", lambda name: "/opt/homebrew/opt/python" if name == "stdlib" else real(name)
    )
    user_code.origin_of.cache_clear()
    assert user_code.origin_of(copy.__file__) is user_code.origin_of(os.__file__) is user_code.Origin.STANDARD

    def copies(menu, report):
        pair = menu.best(menu.price - menu.valuation(copy.copy(report)))
        return copm.Offer(pair, menu.price[pair])

    assert copm.prove(copies, pairs=1).verdict == "proved"


def test_commands_are_quoted_as_cmd_takes_them(cli, monkeypatch):
    monkeypatch.setattr(shell, "is_windows", lambda: True)
    words = ["copm", r"C:\My Files\mine.py:f", r"C:\plain", "posted:floor=1,ceiling=9"]
    assert shell.command_line(words) == r'copm "C:\My Files\mine.py:f" C:\plain "posted:floor=1,ceiling=9"'
    done = cli("audit", "worked", "--mechanism", "vcg", "--set", "users.slack_s={choice=[1, 2]}", "--check")
    assert ' "--set=users.slack_s={choice=[1, 2]}" --check' in done.out and " '" not in done.out.split("covered")[-1]


def test_a_commit_waits_for_the_disk():
    with contextlib.closing(open_database(Path("a.sqlite"), "file", 1, 1, "CREATE TABLE t (x);")) as database:
        assert [database.execute(f"PRAGMA {name}").fetchone()[0] for name in ("synchronous", "fullfsync")] == [3, 1]
