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
    """Explain one decision: every pair that the user could have had, and its price as a bill.

    Parameters
    ----------
    scenario : str, path or Scenario
        A built-in name, a scenario file, or what `load` returns.
    user : str
        The user's id.
    mechanism : str or callable
        A built-in name such as "toll:2", "FILE.py:name", or a function of (menu, report).

    Returns
    -------
    Explanation
        The menu and the bill.

    Examples
    --------
    >>> copm.explain("worked", "u3").bill["worth"].tolist()
    [1.0, 10.0]
    """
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
    """Write the interactive lesson on VCG prices, as one HTML file.

    Parameters
    ----------
    scenario : str, path or Scenario
        A built-in name, a scenario file, or what `load` returns.
    out : path, optional
        The file or folder to write to.
    mechanisms : list of str or callable, optional
        Mechanisms to offer before the built-in ones.
    users : int
        How many arrivals the explorer shows.

    Returns
    -------
    Path
        The page.

    Examples
    --------
    >>> copm.lesson("worked", users=1).suffix
    '.html'
    """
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
