"""Imports run one way, and objects keep out of each other's insides."""

import ast
from functools import cache
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

import mne_artifacts

ROOT = Path(mne_artifacts.__file__).parent
# A folder imports only those of a lower rank.
RANKS = {
    "dsp": 0,
    "signals": 0,
    "methods": 1,
    "engine": 2,
    "evaluate": 3,
    "estimators": 4,
    "io": 5,
    "viz": 5,
    "cli": 6,
}
FORBIDDEN = {
    "dsp": {"mne", "sklearn", "matplotlib"},
    "methods": {"mne", "matplotlib"},
    "engine": {"mne", "sklearn", "matplotlib"},
    "estimators": {"matplotlib"},
    "cli": {"mne_artifacts.dsp", "mne_artifacts.methods", "numpy", "scipy"},
}
# A convenience method such as `save` or `plot` imports its helper when it is called.
CONVENIENCES = ("save", "plot", "plot_evoked")
CLASSES = {name for name in mne_artifacts.__all__ if name[0].isupper()} | {"Repairer"}


def walk(node):
    yield node
    if not (isinstance(node, ast.FunctionDef) and node.name in CONVENIENCES):
        for child in ast.iter_child_nodes(node):
            yield from walk(child)


@cache
def nodes_of(path):
    return list(walk(ast.parse(path.read_text(encoding="utf-8"))))


@pytest.fixture(autouse=True, scope="module")
def _free_the_nodes():
    yield
    nodes_of.cache_clear()


def nodes(folder):
    for path in sorted((ROOT / folder).rglob("*.py")):
        for node in nodes_of(path):
            yield path.relative_to(ROOT), node


def imports(folder):
    for path, node in nodes(folder):
        if isinstance(node, ast.Import):
            yield from ((path.as_posix(), alias.name) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            package = ".".join(("mne_artifacts", *path.parent.parts))
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from ((path.as_posix(), f"{module}.{alias.name}") for alias in node.names)


def test_every_folder_has_a_rank_and_tests():
    assert {path.parent.name for path in ROOT.glob("*/__init__.py")} == set(RANKS)
    assert {path.parent.name for path in Path(__file__).parent.glob("*/test_*.py")} == set(RANKS)


@pytest.mark.parametrize("layer", RANKS)
def test_layers(layer):
    above = {
        f"mne_artifacts.{k}" for k, rank in RANKS.items() if rank >= RANKS[layer] and k != layer
    }
    banned, found = (
        tuple(f"{name}." for name in above | FORBIDDEN.get(layer, set())),
        set(imports(layer)),
    )
    assert found and not {pair for pair in found if f"{pair[1]}.".startswith(banned)}
    assert not [name for _, name in found if name.startswith(("mne.", "sklearn.")) and "._" in name]


def test_no_import_cycle_exists_even_for_type_checking():
    def module(path):
        return ".".join(("mne_artifacts", *Path(path).with_suffix("").parts))

    modules = {module(path.relative_to(ROOT)) for path in ROOT.rglob("*.py")}
    graph = {name: set() for name in modules}
    for path, name in imports("."):
        graph[module(path)] |= {name, name.rpartition(".")[0]} & modules
    assert sum(map(len, graph.values())) > len(graph)
    TopologicalSorter(graph).prepare()  # It raises if there is a cycle.


def test_every_module_of_the_estimators_defines_an_estimator_or_a_base():
    used = {
        base.__module__
        for name in CLASSES - {"Repairer"}
        for base in getattr(mne_artifacts, name).__mro__
    }
    modules = {
        f"mne_artifacts.estimators.{path.stem}" for path in ROOT.glob("estimators/[a-z]*.py")
    }
    assert modules - used == {"mne_artifacts.estimators.pipeline"}


def test_no_object_reaches_into_another():
    reached = [
        f"{path}:{node.lineno}"
        for path, node in nodes(".")
        if isinstance(node, ast.Attribute) and node.attr[0] == "_" and node.attr[:2] != "__"
        if ast.unparse(node.value) not in ("self", "cls", "super()")
        and node.attr not in ("_replace", "_asdict")
    ]
    assert not reached


def test_nothing_branches_on_an_estimators_class():
    tested = [
        f"{path}:{node.lineno}"
        for path, node in nodes(".")
        if isinstance(node, ast.Call) and ast.unparse(node.func) == "isinstance"
        if CLASSES & {name.id for name in ast.walk(node.args[1]) if isinstance(name, ast.Name)}
    ]
    assert not tested


# What the engine and the methods agree on.
COMMON = ("base", "block", "causes", "events", "sample", "window")
PAPERS = ("gevd", "icarc", "wica", "tensor", "ws")


def imported_methods(folder):
    """Yield each importing file with the path of what it imports, both within methods/."""
    for path, name in imports(folder):
        if name.startswith("mne_artifacts.methods."):
            yield path, name.split(".")[2:]


def test_the_engine_imports_no_method():
    assert {parts[0] for _, parts in imported_methods("engine")} == set(COMMON)


def test_a_method_imports_of_a_paper_at_most_its_algorithm():
    """Our own methods, such as the eyes, may be used by all. The shared pieces use none."""
    crossing = {
        (path, ".".join(parts[:2]))
        for path, parts in imported_methods("methods")
        if parts[0] not in (*COMMON, "parameters", "shared", path.split("/")[1].removesuffix(".py"))
        if parts[0] in PAPERS or path.startswith("methods/shared/")
    }
    assert crossing == {("methods/eyes/search.py", "gevd.paper")}


@pytest.mark.parametrize("name", PAPERS)
def test_a_paper_is_short_and_needs_no_model(name):
    path = f"methods/{name}/paper.py"
    assert len((ROOT / path).read_text(encoding="utf-8").splitlines()) < 200
    used = [parts for file, parts in imported_methods("methods") if file == path]
    assert all(parts[0] == name and parts[1] not in ("method", "model", "limits") for parts in used)
