"""Showing a class how a price comes about."""

from collections.abc import Sequence
from pathlib import Path

from copm_agents.api.arguments import Code, PathLike, accepts_numpy
from copm_agents.classroom.explain.tables import Explanation, explain_user
from copm_agents.offloading.mechanisms import registry
from copm_agents.offloading.scenario.loading import ScenarioLike, load_scenario
from copm_agents.offloading.scenario.world import build_world, emit_warnings
from copm_agents.storage import folders
from copm_agents.storage.default import DefaultPath


def explain(scenario: ScenarioLike, user: str, mechanism: Code = "copm") -> Explanation:
    """One user's decision: every pair that it could have had, and the price as a bill."""
    return explain_user(
        emit_warnings(build_world(load_scenario(scenario))), registry.find_mechanism(mechanism), str(user)
    )


@accepts_numpy
def lesson(
    scenario: ScenarioLike = "worked",
    *,
    out: PathLike | None = None,
    mechanisms: Sequence[Code] | None = None,
    users: int = 30,
) -> Path:
    """Write the interactive lesson on the first `users` arrivals. `mechanisms` come before the built-in ones."""
    from copm_agents.classroom.lesson.page import lesson_page

    scenario = load_scenario(scenario)
    page = lesson_page(
        scenario.name, emit_warnings(build_world(scenario)), registry.with_built_in(mechanisms or ()), users
    )
    out = DefaultPath(Path("lesson.html")) if out is None else out
    earlier = folders.write_page(Path(out), page, keep_earlier=isinstance(out, DefaultPath))
    if isinstance(out, DefaultPath):
        out.earlier = earlier
    return Path(out)
