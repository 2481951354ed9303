"""What programs may rely on. surface.txt lists it: lines may be added there, and never changed or removed."""

import contextlib
import inspect
import re
import tempfile
from pathlib import Path

import gymnasium
import typer
from gymnasium.envs.registration import load_env_creator

import copm_agents as copm
from copm_agents import app as live_app
from copm_agents.classroom.game.routes import create_app
from copm_agents.classroom.game.state import Game
from copm_agents.cli.main import app
from tests.worlds import prospects

PROMISED = set(Path(__file__).with_name("surface.txt").read_text(encoding="utf-8").splitlines())
BUILT_BY_USERS = ("Bidder", "Cloud", "Lottery", "Model", "Offer", "Report", "User")
METHODS = ("Auction.passes", "Auctions.passes", "Audit.passes", "Menu.best", "Menu.cheapest", "Menu.valuation")


def arguments(name, target):
    for place, parameter in enumerate(p for p in inspect.signature(target).parameters.values() if p.name != "self"):
        position = "keyword" if parameter.kind is parameter.KEYWORD_ONLY else f"position {place}"
        default = "" if parameter.default is parameter.empty else f"={parameter.default!r}"
        yield f"argument {name} {position} {parameter.name}{default}"


def routes():
    """The keys of each route's body, by its path and its method."""
    with tempfile.TemporaryDirectory() as folder, contextlib.closing(Game(Path(folder, "game"), None, 1, {})) as game:
        schema = create_app(game, "").openapi()

    def keys(operation):
        name = re.search(r"schemas/(Body_\w+)", str(operation))
        return list(schema["components"]["schemas"][name[1]]["properties"]) if name else []

    return {path: {method: keys(own) for method, own in methods.items()} for path, methods in schema["paths"].items()}


def surface():
    for name in copm.__all__:
        yield f"name {name}"
    for name in [*(name for name in copm.__all__ if name.islower()), *BUILT_BY_USERS, *METHODS]:
        owner, _, method = name.partition(".")
        target = getattr(getattr(copm, owner), method) if method else getattr(copm, name)
        target = target.__init__ if name == "Model" else target  # Mesa's __new__ hides the signature
        yield from arguments(name, target)
    yield from arguments("app.page", live_app.page)
    yield from arguments("Liar-v0", load_env_creator(gymnasium.spec("copm_agents/Liar-v0").entry_point).__init__)
    for path, methods in routes().items():
        for method, described in methods.items():
            yield f"route {method.upper()} {path}"
            yield from (f"route {method.upper()} {path} takes {key}" for key in described)
    for name, command in typer.main.get_command(app).commands.items():
        yield f"command {name}"
        for option in command.params:
            default = "" if option.default is None else f"={option.default}"
            yield f"option {name} {'/'.join(option.opts + option.secondary_opts)}{default}"
    for row in copm.catalogue().itertuples():
        yield f"built-in {row.kind} {row.name}"


def test_the_surface_is_as_promised():
    now = set(surface())
    assert sorted(PROMISED - now) == [], "a released program would break"
    assert sorted(now - PROMISED) == [], "add these to surface.txt, if they are meant to be public for good"


def test_results_keep_their_members():
    members = [
        (copm.load("worked"), "name"),
        (copm.run("worked"), "users cloudlets links load summary handovers figures"),
        (
            copm.audit("worked"),
            "users other_lies summary properties violations replays counterexamples run harm futures cloudlet_lies",
        ),
        (
            copm.compare("worked", seeds=1),
            "runs estimates effects differences rounds failures reused equilibria worst",
        ),
        (copm.prove("ue", pairs=1), "verdict claim reason"),
        (copm.scorecard("worked", mechanisms=["ue"], shelf=False, seeds=1), "table counterexamples"),
        (
            auction := copm.auction("tasks", "first-price", prove=True),
            "bidders owners coalitions summary draws proof figures",
        ),
        (auction.proof, "verdict claim reason counterexample individually_rational within_budget"),
        (copm.auction("tasks", "first-price,second-price"), "each summary bidders"),
        (copm.optimum("worked", mechanisms=["vcg"]), "table shares plans figures"),
        (copm.check("worked"), "columns facts notes warnings"),
        (copm.explain("worked", "u3"), "pairs bill"),
        (
            copm.Model("worked"),
            "step run_model run_until run_for results users_present revenue time now_s graph datacollector space grid",
        ),
        (
            prospects(copm.load("worked"), "copm")[0].menu,
            "latency_s empty_latency_s price ap server ap_users server_users least_latency_s cloud_utility upload_s "
            "transfer_s compute_s ap_price server_price distance_m bandwidth_mbps max_users cpu_ghz memory_gb "
            "free_memory_gb now_s dwell_s covered_s",
        ),
    ]
    assert [name for result, names in members for name in names.split() if not hasattr(result, name)] == []
