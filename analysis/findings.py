"""Filling in the page's template. Its numbers come from the tables, and its `given` checks that its words still fit."""

import statistics
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

import copm_agents as copm
from analysis import claims
from analysis.figures import GAMMA_PER_H, PSI, SPEED, Tables
from analysis.tuning import RATE, against_vcg, tuned
from copm_agents.errors import listed
from copm_agents.offloading.proof.claims import with_bound
from copm_agents.report import words

KEYS = {"rate": RATE, "psi": PSI, "speed": SPEED, "cores": "cloudlets.cores"}
KEYS |= {"link_s": "links.delay_s", "hours": "users.duration_h"}
PROOFS: tuple[dict[str, Any], ...] = ({}, {"kinds": ["in-time"]}, {"cloud_utility": "any"})
MARKS = {claims.HOLDS: "✓", claims.FAILS: "✗", claims.OPEN: "?"}
SHOW = {
    "": words.number,
    "%": words.percent,
    "$": words.dollars,
    "s": lambda value: f"{words.number(value)} s",
    "points": lambda share: f"{words.number(100 * share)} points",
}


def findings(tables: Tables) -> dict[str, str]:
    """The page, and the table of every claim under every reading, by file name."""
    audited = tables["paper-audit"]["runs"]
    others = tables["paper"]["runs"].loc[lambda runs: ~runs["mechanism"].isin(audited["mechanism"])]
    judged = claims.judge(pd.concat([audited, others]))

    def rows(study: str, table: str, measure: str, **where: object) -> pd.DataFrame:
        found = tables[study][table].query("measure == @measure")
        for key, value in where.items():
            found = found[found[KEYS.get(key, key)] == value]
        return found

    def one(*what: str, **where: object) -> Any:
        [row] = rows(*what, **where).itertuples()
        return row

    def given(condition: bool) -> str:
        if not condition:
            raise ValueError("the results no longer fit this sentence of the findings; rewrite it")
        return ""

    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    templates = jinja2.Environment(loader=loader, undefined=jinja2.StrictUndefined, trim_blocks=True)
    templates.filters |= {"show": lambda value, unit="": SHOW[unit](value), "estimate": _with_interval}
    templates.filters["points"] = lambda share: f"{100 * share:z.1f}".replace("-", "−")
    templates.filters["names"] = lambda names: listed([f"`{name}`" for name in names])
    mechanisms = copm.catalogue().query("kind == 'mechanism'")["name"]
    page = templates.get_template("findings.md.jinja").render(
        tables=tables,
        rows=rows,
        one=one,
        given=given,
        claims=[list(group.itertuples()) for _, group in judged.groupby("claim", sort=False)],
        readings=judged[claims.READING].drop_duplicates().to_numpy().tolist(),
        marks=MARKS,
        tuned=tuned(tables["rates"]["runs"]).rename(columns={RATE: "rate"}),
        proofs={name: [_verdict(copm.prove(name, **terms)) for terms in PROOFS] for name in mechanisms},
        waiting=tuned(tables["slots"]["runs"], ["welfare_less_harm"], "slot-vcg").rename(columns={RATE: "rate"}),
        waits=against_vcg(tables["slots"]["runs"], ["latency_s"]).rename(columns={RATE: "rate"}),
        gamma=GAMMA_PER_H,
        load=statistics.fmean(_server_load(seed) for seed in audited["seed"].unique().tolist()),
    )
    return {"findings.md": page + "\n", "claims.csv": judged.to_csv(index=False, float_format="%.6g")}


def _server_load(seed: int) -> float:
    return copm.check(copm.load(seed=seed)).facts["server_load"]


def _verdict(proof: copm.Proof) -> str:
    return with_bound(proof.verdict, proof.pairs)


def _with_interval(row: Any, unit: str = "") -> str:
    show = SHOW[unit]
    if show(row.low) == show(row.high):
        return show(row.mean)
    low = max(row.low, 0) if unit == "%" else row.low  # a t interval can reach below a share's least value
    return f"{show(row.mean)} ({words.interval(low, row.high, show)})"
