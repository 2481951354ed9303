"""An audit as the measures of a study. docs/studies.md defines each."""

import pandas as pd

from copm_agents.arrays import Mask
from copm_agents.measures import correlation
from copm_agents.offloading.audit.audit import Audit
from copm_agents.offloading.audit.regret import GAINS

SURE = 1e-9  # dollars by which an interval has to clear 0


def correlation_of(harm: pd.DataFrame) -> float:
    return correlation(harm["price"].to_numpy(float), harm["harm"].to_numpy(float))


def measure_audit(audit: Audit, counted: Mask) -> dict[str, float]:
    """The audit's measures, over those of the `counted` users that were examined."""

    def among(table: pd.DataFrame) -> pd.DataFrame:
        return table if counted.all() else table[table["id"].isin(audit.run.users["id"][counted])]

    users = among(audit.users)
    asked = audit.questions
    measures = {"regret": users["regret"].mean(), "share_with_lie": users["kind"].notna().mean()}
    for gain in GAINS:
        kind = gain.removeprefix("gain_")
        measures |= {f"regret_{kind}": users[gain].mean(), f"share_with_lie_{kind}": (users[gain] > 0).mean()}
    for lie in (lie for lie in audit.by_lie if lie != "deadline"):
        table = among(audit.by_lie[lie])
        measures |= {f"regret_{lie}": table["regret"].mean(), f"share_with_lie_{lie}": table["kind"].notna().mean()}
    if len(audit.cloudlet_lies):
        regret = audit.cloudlet_lies["regret"]
        measures |= {"regret_cost": regret.mean(), "share_with_lie_cost": (regret > 0).mean()}
    if asked.replay:
        best = among(audit.replays).groupby("id")["real_gain"].max().clip(lower=0)
        measures["real_regret"] = best.sum() / max(counted[audit.sampled].sum(), 1)
    if asked.harm:
        harm = among(audit.harm)
        measures |= {"sampled_price": harm["price"].mean(), "price_harm_correlation": correlation_of(harm)}
        measures |= {name: harm[name].mean() for name in ("harm", "harm_to_present")}
    if asked.futures:
        futures = among(audit.futures)
        measures["expected_gain"] = futures["expected_gain"].mean()
        measures["share_with_expected_gain"] = (futures["low"] > SURE).mean()
    return {name: float(value) for name, value in measures.items()}
