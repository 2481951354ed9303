"""VCG for tasks that need both cores and memory, with the winners chosen by a solver.

    copm auction experiments/milp-bidders.csv --mechanism experiments/milp_auction.py:vcg
    copm auction experiments/milp-bidders.csv --mechanism experiments/milp_auction.py:pay_as_bid

No tracer can follow a solver, so the audit searches, and calls each regret a lower bound.
"""

import numpy as np
import pandas as pd
from scipy.optimize import Bounds, LinearConstraint, milp


def best_set(bids: np.ndarray, needs: np.ndarray, supply: list[float], allowed: np.ndarray) -> np.ndarray:
    limits = LinearConstraint(needs, ub=supply)
    # With its usual gap the solver may stop at a set that is nearly the best, and VCG is truthful only for the best.
    found = milp(-bids, constraints=limits, integrality=1, bounds=Bounds(0, allowed), options={"mip_rel_gap": 0})
    return found.x.round()


def vcg(bids: list[float], bidders: pd.DataFrame, cores: float = 8, memory_gb: float = 16) -> tuple:
    offers = np.array(bids)
    needs = bidders[["cores", "memory_gb"]].to_numpy().T
    everyone = np.arange(len(bids))
    won = best_set(offers, needs, [cores, memory_gb], everyone >= 0)
    payments = np.zeros(len(bids))
    for winner in np.flatnonzero(won):
        others = everyone != winner
        without = best_set(offers, needs, [cores, memory_gb], others)
        payments[winner] = offers[others] @ (without - won)[others]
    return won, payments


def pay_as_bid(bids: list[float], bidders: pd.DataFrame, cores: float = 8, memory_gb: float = 16) -> tuple:
    offers = np.array(bids)
    needs = bidders[["cores", "memory_gb"]].to_numpy().T
    won = best_set(offers, needs, [cores, memory_gb], np.ones(len(bids)))
    return won, won * offers


def knapsack(bids: list[float], bidders: pd.DataFrame, capacity: float = 20) -> np.ndarray:
    """An allocation alone, which is all that a study needs of its optimum: see auctions.toml."""
    return best_set(np.array(bids), bidders[["demand"]].to_numpy().T, [capacity], np.ones(len(bids)))
