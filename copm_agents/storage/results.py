"""What each command stores."""

import dataclasses
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
import tomli_w

from copm_agents.auditing.audits import Audit
from copm_agents.auditing.counterexamples import Counterexample
from copm_agents.mechanisms.mechanism import Mechanism
from copm_agents.plugins import Plugin
from copm_agents.report import counterexample_page
from copm_agents.report.audit_page import audit_page
from copm_agents.report.pages import Page, render
from copm_agents.report.run_page import run_page
from copm_agents.report.study_page import study_page
from copm_agents.scenario.loading import Scenario
from copm_agents.simulation.runs import Run
from copm_agents.storage.csv import to_csv
from copm_agents.storage.folders import publishing, require_room
from copm_agents.storage.records import Provenance, versions
from copm_agents.studies.study import Study

TABLES = {
    "run": ("users", "cloudlets", "links", "load", "summary"),
    "audit": ("audit", "other_lies", "summary", "properties", "violations", "replays", "counterexamples"),
    "study": ("runs", "estimates", "effects", "differences", "rounds", "failures"),
}
REPORT = "report.html"


def check_destination(folder: Path, command: str) -> None:
    """Refuse now, and not after the work is done."""
    require_room(folder, command, [REPORT, "scenario.toml", *(f"{name}.csv" for name in TABLES[command])])


def save_run(run: Run, scenario: Scenario, options: dict[str, Any], folder: Path) -> None:
    with _saving(run, "run", scenario, options, folder) as scratch:
        _write_report(run_page(run, scenario.name), scratch)


def save_audit(audit: Audit, scenario: Scenario, options: dict[str, Any], folder: Path) -> None:
    with _saving(audit, "audit", scenario, options, folder) as scratch:
        _write_report(audit_page(audit, scenario.name), scratch)
        for name, example in audit.examples.items():
            _write_counterexample(example, audit.run.mechanism, scratch / "counterexamples" / name)


def save_study(study: Study, folder: Path) -> None:
    plan, provenance = study.plan, Provenance()
    options = {
        "mechanisms": [provenance.code(spec) for spec in plan.mechanisms.values()],
        "strategies": [provenance.code(spec) for spec in plan.strategies.values()],
        "liars": plan.liars,
        "seeds": plan.seeds,
        "warm_up_s": plan.warm_up_s,
        "audit": plan.audit,
        "learning": plan.learning and plan.learning.model_dump(),
        "cells": [{"labels": cell.labels, "scenario": provenance.scenario(cell.scenario)} for cell in plan.cells],
    }
    scenario = dataclasses.replace(plan.cells[0].scenario.with_seed(plan.seeds[0]), name=plan.name)
    with _saving(study, "study", scenario, options, folder, provenance) as scratch:
        _write_report(study_page(study), scratch, scratch / "figures")


@contextmanager
def _saving(
    result: object,
    command: str,
    scenario: Scenario,
    options: dict[str, Any],
    folder: Path,
    provenance: Provenance | None = None,
) -> Iterator[Path]:
    provenance = provenance or Provenance()
    record = {
        "command": command,
        "name": scenario.name,
        "seed": scenario.settings.seed,
        "scenario": (resolved := provenance.scenario(scenario)),
        "options": {
            key: provenance.code(value) if isinstance(value, Plugin) else value for key, value in options.items()
        },
        "inputs": provenance.inputs(),
        "versions": versions(),
    }
    with publishing(folder, record) as scratch:
        provenance.write(scratch, resolved)
        for name in TABLES[command]:
            to_csv(getattr(result, "users" if name == "audit" else name), scratch / f"{name}.csv")
        yield scratch


def _write_report(page: Page, folder: Path, figure_folder: Path | None = None) -> None:
    (folder / REPORT).write_text(render(page, figure_folder), encoding="utf-8", newline="\n")


def _write_counterexample(example: Counterexample, mechanism: Mechanism, folder: Path) -> None:
    world = example.told_truth.world
    folder.mkdir(parents=True)
    tables: dict[str, pd.DataFrame] = {
        "cloudlets.csv": world.network.cloudlets,
        "links.csv": world.network.links,
        counterexample_page.TRUTH_TABLE: world.users.drop(columns="least_latency_s"),
        counterexample_page.LIE_TABLE: example.told_lie.world.users.drop(columns="least_latency_s"),
    }
    for name, table in tables.items():
        to_csv(table, folder / name)
    settings = world.settings.model_dump(exclude={"cloudlets", "links", "users", "topology", "strategies"})
    settings |= {name: {"file": f"{name}.csv"} for name in ("cloudlets", "links", "users")}

    spec, advice = mechanism.name, ""
    if mechanism.plugin:
        spec = f"mechanism.py:{mechanism.name}"
        if mechanism.plugin.path:
            (folder / "mechanism.py").write_bytes(mechanism.plugin.source)
        else:
            advice = f"save your function {mechanism.name} here as mechanism.py, then "
    typed = "\n".join(f"    {command}" for command in counterexample_page.commands(example, spec))
    text = f"{counterexample_page.story(example)}\n\nTo see it, go to this folder and {advice}run:\n\n{typed}\n"
    for name, content in (("README.txt", text), ("scenario.toml", tomli_w.dumps(settings))):
        (folder / name).write_text(content, encoding="utf-8", newline="\n")
