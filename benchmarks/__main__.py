import os
import platform
import sys

from benchmarks import auctions, audits, classroom, commands, dispatch, engine, hindsight, slots
from copm_agents.storage.records import versions

PARTS = {
    "baseline": engine.against_baseline,
    "growth": engine.growth,
    "agents": engine.agents,
    "following": audits.following,
    "forks": audits.forks,
    "proofs": audits.proofs,
    "cross-check": audits.cross_check,
    "auctions": auctions.audits,
    "auction-proofs": auctions.proofs,
    "auction-study": auctions.study,
    "auction-grids": auctions.grids,
    "large-auctions": auctions.large,
    "equilibria": auctions.equilibria,
    "optimum": hindsight.optimum,
    "slots": slots.slots,
    "movement": engine.movement,
    "tracks": commands.tracks,
    "memory": commands.memory,
    "table": commands.from_a_table,
    "cores": commands.cores,
    "scorecard": commands.scorecard,
    "dispatch": dispatch.dispatch,
    "start-up": commands.start_up,
    "classroom": classroom.class_round,
}

chosen = sys.argv[1:] or list(PARTS)
if not PARTS.keys() >= set(chosen):
    sys.exit(f"choose from {', '.join(PARTS)}")
print(f"{os.cpu_count()} cores, {platform.machine()};", ", ".join(map(" ".join, versions().items())))
print("\n| work | measured | target | met |\n|---|---|---|---|")
for part in chosen:
    for row in PARTS[part]():
        print(row, flush=True)
