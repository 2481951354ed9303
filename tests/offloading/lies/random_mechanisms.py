"""Small random mechanisms as source code: a truthful core, with turns that may spoil it or hide from the tracer."""

import random
from pathlib import Path

HEAD = """import json, math
import numpy as np
import pandas as pd
import copm_agents as copm

def mechanism(menu, report):
    d, psi, work = report.deadline_s, report.psi_per_h, report.gigacycles
    charge, extra = {charge}, 0
    surplus = {worth} - charge
    pair = {choice}
    if pair is None or surplus[pair] < menu.cloud_utility:
        return copm.Cloud()
"""
CHARGES = ["menu.price", "menu.price / 2", "menu.price + 1", "menu.server_users * 2.0", "np.minimum(menu.price, 4)"]
WORTHS = ["menu.valuation(report)", "psi / 3600 * (d - menu.latency_s)", "np.maximum(menu.valuation(report), 0)"]
CHOICES = [
    "menu.best(-surplus)",
    "int(np.argmax(surplus))",
    "max(range(len(menu)), key=lambda k: surplus[k])",
    "menu.cheapest(psi, d)",
    "int(np.where(menu.latency_s <= d, -surplus, np.inf).argmin())",
    "int(np.argsort(-surplus, kind='stable')[0])",
]
TRACED = [
    "pass",
    "extra += -1 if {a} < {x} < {a} + 0.3 else 0",
    "extra += -1 * ({x} == {a})",
    "extra += min({x}, {a}) / 50",
    "extra += abs({x} * 2 - {a}) / 100",
    "extra += 1 if menu.server_users[pair] > 1 and {x} - menu.latency_s[pair] < {a} else 0",
    "extra += -1 if isinstance({x}, float) and {a} <= {x} / 1 <= {a} + 0.3 else 0",
    "held = np.zeros(2)\n    view = held[1:]\n    view += {x}\n    extra -= {a} < held[1] < {a} + 0.3",
    "held = np.array([{x}, {a}])\n    held -= held.min()\n    extra += min(held[0], 1) / 10",
    "extra += np.sum(menu.latency_s < {x}) * 0.1",
    "try:\n        extra += min(s for s in menu.latency_s if s > {x}) / 20\n    except ValueError:\n        pass",
    "if {x} < {a}:\n        return copm.Lottery([pair, 0], [0.5, 0.25], [charge[pair], min({x}, 3)])",
]
HIDING = [
    "extra += -1 * ({a} < float({x}) < {a} + 0.3)",
    "extra += math.log(1 + {x}) / 10",
    "extra += -1 if type({x}) is float and {a} < {x} < {a} + 0.3 else 0",
    "try:\n        extra += -1 * ({a} < math.fabs({x}) < {a} + 0.3)\n    except BaseException:\n        pass",
    "try:\n        json.dumps({x})\n        extra -= {a} < {x} < {a} + 0.3\n    except TypeError:\n        pass",
    "extra += -1 * (round({x}) == {a})",
    "extra += {{{a}: -1}}.get({x}, 0)",
    "held = np.zeros_like(menu.server)\n    held[0] = {x}\n    extra -= held[0] == {a}",
    "held = np.full(2, 0)\n    held[:] = {x} / 100\n    extra += (held[0] - {x} / 100) / 9",
    "held = menu.price\n    held -= 0.5 * ({a} < {x} < {a} + 0.3)\n    extra += menu.price[pair] - held[pair] / 2",
    "extra += (pd.DataFrame({{'x': {x} / 7 + 0 * menu.price}}).round()['x'].values[0] - {x} / 7) / 9",
    "extra += (pd.Series([{x} / 7, 0.5]).round()[0] - {x} / 7) / 9",
    "extra += (pd.DataFrame({{'x': {x} / 7}}, index=[0]).round()['x'][0] - {x} / 7) / 9",
]


def write_mechanism(seed, hiding, fields=("d", "d", "psi / 100", "work")):
    """Its spec, and the values around which it may do something odd."""
    rng = random.Random(seed)
    text = HEAD.format(charge=rng.choice(CHARGES), worth=rng.choice(WORTHS), choice=rng.choice(CHOICES))
    spots = [rng.randint(5, 60) for _ in range(2)]
    for spot, turns in zip(
        spots, (TRACED[:1] * 5 + TRACED, HIDING if hiding else TRACED[:1] * 9 + TRACED), strict=True
    ):
        text += f"    {rng.choice(turns).format(a=spot, x=f'({rng.choice(fields)})')}\n"
    Path(f"random{seed}.py").write_text(text + "    return copm.Offer(pair, charge[pair] + extra)\n")
    return f"random{seed}.py:mechanism", spots
