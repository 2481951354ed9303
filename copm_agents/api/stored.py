"""Going back to a folder of results."""

from pathlib import Path

import pandas as pd

from copm_agents.api.arguments import PathLike
from copm_agents.api.experiments import carry_out_plan, run, scorecard
from copm_agents.api.verifying import auction, audit, prove
from copm_agents.auctions.result import Auction
from copm_agents.auditing.audit import Audit
from copm_agents.proof.claims import Proof
from copm_agents.runtime.parallel import Progress
from copm_agents.simulation.results.runs import Run
from copm_agents.storage import folders, records
from copm_agents.storage.csv import read_csv
from copm_agents.studies import plans
from copm_agents.studies.scorecard import Scorecard
from copm_agents.studies.study import Study


def rerun(
    folder: PathLike, *, out: PathLike | None = None, allow_code: bool = False, progress: Progress | None = None
) -> Run | Audit | Study | Proof | Scorecard | Auction:
    """Do again what a folder of results records. A recorded plug-in runs only with `allow_code`."""
    folder = Path(folder)
    command, name, scenario, options = records.restore(folder, allow_code)
    if command == "scorecard":
        return scorecard(scenario, **options, out=out, progress=progress)
    if command == "auction":
        return auction(**options, out=out, progress=progress)
    if command == "prove":
        return prove(**options, out=out)
    if command == "study":
        cells = [plans.Cell.of(*cell) for cell in options.pop("cells")]
        return carry_out_plan(plans.make_plan(name, options, str(folder), cells=cells), None, None, out, progress)
    return (
        run(scenario, **options, out=out)
        if command == "run"
        else audit(scenario, **options, out=out, progress=progress)
    )


def read(folder: PathLike) -> dict[str, pd.DataFrame]:
    """The tables in a folder of results, by name, with ids as text and numbers exactly as they were."""
    folder = Path(folder)
    names = [name for name in folders.read_record(folder)["files"] if name.endswith(".csv") and "/" not in name]
    return {name.removesuffix(".csv"): read_csv(folder / name) for name in names}
