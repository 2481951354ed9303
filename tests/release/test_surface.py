"""What programs may rely on. surface.txt lists it: lines may be added there, and never changed or removed."""

import ast
import contextlib
import inspect
import re
import tempfile
from pathlib import Path

import gymnasium
import networkx as nx
import typer
from gymnasium.envs.registration import load_env_creator

import copm_agents as copm
from copm_agents import app as live_app
from copm_agents.classroom.game.routes import create_app
from copm_agents.classroom.game.state import Game
from copm_agents.cli.main import app
from tests.worlds import ROOT, prospects

PROMISED = set(Path(__file__).with_name("surface.txt").read_text(encoding="utf-8").splitlines())
BUILT_BY_USERS = ("Bidder", "Cloud", "Lottery", "Model", "Offer", "Report", "User")
METHODS = ("Auction.passes", "Auctions.passes", "Audit.passes", "Menu.best", "Menu.cheapest", "Menu.valuation")
LAYERS = (
    "errors arrays limits runtime plugins tracing verification market mechanisms lies strategies inputs auctions "
    "scenario simulation auditing proof hindsight studies storage "
    "report classroom app rl api __init__ cli __main__"
)
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in (ROOT / "copm_agents").rglob("*.py")
}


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
            "users other_lies summary properties violations replays counterexamples run harm futures",
        ),
        (copm.compare("worked", seeds=1), "runs estimates effects differences rounds failures reused"),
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


def imports_of(path):
    """The package's modules that this file loads, by a statement or by a name in a call."""
    tree = ast.parse(path.read_text(encoding="utf-8"))
    for_types = [n for n in ast.walk(tree) if isinstance(n, ast.If) and ast.unparse(n.test) == "TYPE_CHECKING"]
    for node in set(ast.walk(tree)) - {inner for block in for_types for inner in ast.walk(block)}:
        names = []
        if isinstance(node, ast.ImportFrom):
            assert not node.level, path
            names = [
                name if name in MODULES else node.module for name in (f"{node.module}.{a.name}" for a in node.names)
            ]
        elif isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith(("import_module", "__import__")):
            named = isinstance(node.args[0], ast.Constant)
            assert named or path.parent.name == "plugins" or path == MODULES["copm_agents"], path
            names = [node.args[0].value] if named else []
        yield from (name for name in names if name in MODULES)


def test_imports_run_one_way_and_in_no_circle():
    graph = nx.DiGraph((name, other) for name, path in MODULES.items() for other in imports_of(path))
    layer = {name: LAYERS.split().index([*name.split("."), "__init__"][1]) for name in MODULES}
    assert [(name, other) for name, other in graph.edges if layer[other] > layer[name]] == []
    assert [sorted(circle) for circle in nx.strongly_connected_components(graph) if len(circle) > 1] == []


def test_an_import_by_name_is_seen():
    Path("sly.py").write_text('import importlib\nimportlib.import_module("copm_agents.limits")')
    assert list(imports_of(Path("sly.py"))) == ["copm_agents.limits"]
