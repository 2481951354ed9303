"""The shape of the package, as docs/architecture.md draws it."""

import ast
from pathlib import Path

import networkx as nx
import pytest

from copm_agents.studies.jobs import NOT_THE_ENGINE
from tests.worlds import ROOT

# The parts of each folder. A part imports only from those before it.
LAYERS = {
    "": "errors arrays limits measures randomness exact_csv runtime plugins strategies inputs verifier offloading "
    "auctions studies storage report classroom app rl api __init__ cli __main__",
    "offloading": "__init__ market mechanisms lies strategies scenario simulation audit proof optimum",
    "auctions": "__init__ market bidders mechanisms lies repair audit equilibrium worst strategies "
    "proof result side_by_side",
}
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in (ROOT / "copm_agents").rglob("*.py")
}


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


def test_an_import_by_name_is_seen():
    Path("sly.py").write_text('import importlib\nimportlib.import_module("copm_agents.limits")')
    assert list(imports_of(Path("sly.py"))) == ["copm_agents.limits"]


IMPORTS = nx.DiGraph((name, other) for name, path in MODULES.items() for other in imports_of(path))


def part_of(module, folder):
    """The part of this folder that holds the module, or None."""
    inside = f"{module}.__init__".removeprefix(f"copm_agents.{folder}".rstrip(".") + ".")
    return None if inside.startswith("copm_agents") else inside.partition(".")[0]


@pytest.mark.parametrize("folder", LAYERS)
def test_imports_run_one_way(folder):
    order = LAYERS[folder].split()
    assert {part_of(name, folder) for name in MODULES} - {None} == set(order)
    inside = [(a, b) for a, b in IMPORTS.edges if part_of(a, folder) and part_of(b, folder)]
    assert [(a, b) for a, b in inside if order.index(part_of(b, folder)) > order.index(part_of(a, folder))] == []


@pytest.mark.parametrize("market, other", [("offloading", "auctions"), ("auctions", "offloading")])
@pytest.mark.parametrize("folder", ["copm_agents", "copm_agents.studies", "copm_agents.report"])
def test_neither_market_imports_the_other(folder, market, other):
    own = [name for name in IMPORTS if name.startswith(f"{folder}.{market}.")]
    assert own and [(a, b) for a, b in IMPORTS.edges(own) if other in b.split(".")] == []


def test_the_only_circles_are_of_type_hints():
    assert [sorted(circle) for circle in nx.strongly_connected_components(IMPORTS) if len(circle) > 1] == []


def test_a_studys_key_covers_all_the_code_that_its_jobs_run():
    """Or a stored run could be taken for that of other code."""
    package = ROOT / "copm_agents"
    assert all((package / name).exists() for name in NOT_THE_ENGINE)
    jobs = ["copm_agents.studies.offloading.runs", "copm_agents.studies.auctions.runs"]
    used = {MODULES[name].relative_to(package) for job in jobs for name in nx.descendants(IMPORTS, job)}
    assert [path for path in used if any(map(path.is_relative_to, NOT_THE_ENGINE)) and path.name != "__init__.py"] == []
