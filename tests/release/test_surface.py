"""What programs may rely on. surface.txt lists it: lines may be added there, and never changed or removed."""

import ast
import inspect
from pathlib import Path

import typer

import copm_agents as copm
from copm_agents.cli.main import app
from tests.worlds import ROOT, prospects

PROMISED = set(Path(__file__).with_name("surface.txt").read_text(encoding="utf-8").splitlines())
BUILT_BY_USERS = ("Cloud", "Lottery", "Model", "Offer", "Report", "User")
METHODS = ("Audit.passes", "Menu.best", "Menu.cheapest", "Menu.valuation")
LAYERS = (
    "errors arrays limits plugins database parallel showing tracing market mechanisms lies strategies inputs scenario "
    "simulation auditing proof studies storage report classroom notebook rl api __init__ cli __main__"
)


def surface():
    for name in copm.__all__:
        yield f"name {name}"
    for name in [*(name for name in copm.__all__ if name.islower()), *BUILT_BY_USERS, *METHODS]:
        owner, _, method = name.partition(".")
        target = getattr(getattr(copm, owner), method) if method else getattr(copm, name)
        target = target.__init__ if name == "Model" else target  # Mesa's __new__ hides the signature
        for place, parameter in enumerate(p for p in inspect.signature(target).parameters.values() if p.name != "self"):
            position = "keyword" if parameter.kind is parameter.KEYWORD_ONLY else f"position {place}"
            default = "" if parameter.default is parameter.empty else f"={parameter.default!r}"
            yield f"argument {name} {position} {parameter.name}{default}"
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
        (copm.check("worked"), "columns facts notes warnings"),
        (copm.explain("worked", "u3"), "pairs bill"),
        (
            copm.Model("worked"),
            "step run_model run_until run_for results users_present revenue time now_s graph datacollector",
        ),
        (
            prospects(copm.load("worked"), "copm")[0].menu,
            "latency_s empty_latency_s price ap server ap_users server_users least_latency_s cloud_utility upload_s "
            "transfer_s compute_s ap_price server_price distance_m bandwidth_mbps max_users cpu_ghz memory_gb "
            "free_memory_gb now_s dwell_s covered_s",
        ),
    ]
    assert [name for result, names in members for name in names.split() if not hasattr(result, name)] == []


def test_imports_run_one_way():
    package, layers, upward = ROOT / "copm_agents", LAYERS.split(), []
    for path in package.rglob("*.py"):
        own = layers.index(path.relative_to(package).parts[0].removesuffix(".py"))
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("copm_agents"):
                for part in node.module.split(".")[1:2] or [alias.name for alias in node.names]:
                    if layers.index(part if part in layers else "__init__") > own:
                        upward.append(f"{path.name} imports {part}")
    assert upward == []
