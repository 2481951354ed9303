import io
import os
import time
from pathlib import Path

import matplotlib.pyplot as plt

import copm_agents as copm
from analysis.figures import FIGURES, Tables
from analysis.findings import findings
from analysis.paper import set_theme
from analysis.spreading import windows
from copm_agents.cli.printing import progress_shown

ROOT = Path(__file__).parents[1]
STUDIES = (
    *("paper", "paper-audit", "lie-size", "liars-in-numbers", "where-truthful", "cloud", "learning"),
    *("real-cloud", "task-lies", "task-liars", "harm", "futures", "speed", "speed-futures", "strategic"),
    *("optimum", "rates", "rent-elsewhere", "slots", "sellers", "regulars", "who-gains"),
)


def run_studies() -> Tables:
    """Each goes where `copm study` would put it, so the runs that either has finished are not done again."""
    tables = {}
    for name in STUDIES:
        print(name, flush=True)
        folder = ROOT / "results" / f"study-{name}"
        with progress_shown() as progress:
            study = copm.study(ROOT / "experiments" / f"{name}.toml", allow_code=True, out=folder, progress=progress)
        if len(study.failures):
            raise SystemExit(f"some runs failed, so nothing is published; see {folder / 'failures.csv'}")
        tables[name] = copm.read(folder)
    tables["regulars"]["windows"] = windows(tables["regulars"]["runs"])
    return tables


def drawn(tables: Tables) -> dict[str, bytes]:
    """Each figure as a PNG file, by its path."""
    set_theme()
    files = {}
    for draw in FIGURES:
        figure = draw(tables)
        png = io.BytesIO()
        figure.savefig(png, format="png", dpi=120)
        plt.close(figure)
        files[f"figures/{draw.__name__}.png"] = png.getvalue()
    return files


def publish(tables: Tables) -> None:
    """Nothing is written until all is ready."""
    files = drawn(tables) | {name: text.encode() for name, text in findings(tables).items()}
    for name, content in files.items():
        (ROOT / "docs" / name).write_bytes(content)


if __name__ == "__main__":
    started_s = time.monotonic()
    publish(run_studies())
    print(f"Wrote docs/findings.md, in {(time.monotonic() - started_s) / 60:.1f} minutes on {os.cpu_count()} cores.")
