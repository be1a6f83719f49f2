"""Imports point down the package's layers, and never in a circle. Those inside functions count too."""

import ast
import graphlib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LAYERS = [
    *("__main__", "app", "page", "restore generate train export evaluate doctor", "__init__"),
    *("commands", "report", "training", "evaluation", "restoration", "repairs", "api", "arguments", "priors"),
    *("white_noise", "music", "paper", "recording", "result", "audio", "networks", "dsp", "errors text"),
]
DEPTHS = {name: depth for depth, layer in enumerate(LAYERS) for name in layer.split()}


def import_graph(root):
    """From each module of the package to those that it imports."""
    files = {".".join(path.relative_to(root).with_suffix("").parts): path for path in root.glob("babe_jax/**/*.py")}

    def module(name):
        return next((each for each in (name, f"{name}.__init__") if each in files), None)

    def imported(name, node):
        if isinstance(node, ast.Import):
            return [module(alias.name) for alias in node.names]
        if isinstance(node, ast.ImportFrom):
            base = ".".join(filter(None, [*name.split(".")[: -node.level], node.module])) if node.level else node.module
            return [module(f"{base}.{each.name}") or module(base) for each in node.names if each.name != "__version__"]
        return []

    trees = {name: ast.parse(path.read_text("utf-8")) for name, path in files.items()}
    return {name: {each for node in ast.walk(trees[name]) for each in imported(name, node) if each} for name in files}


def upward(graph):
    depth = {name: DEPTHS[name.split(".")[1]] for name in graph}
    return sorted(f"{name} imports {other}" for name in graph for other in graph[name] if depth[other] < depth[name])


@pytest.fixture(scope="module")
def graph():
    return import_graph(ROOT)


def test_every_module_has_its_layer(graph):
    assert {name.split(".")[1] for name in graph} == set(DEPTHS)


def test_no_import_points_up(graph):
    assert upward(graph) == []


def test_no_modules_import_each_other_in_a_circle(graph):
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(graph)


def test_the_default_method_imports_nothing_of_the_others(graph):
    imported = {other.split(".")[1] for name in graph if name.startswith("babe_jax.music.") for other in graph[name]}
    assert "dsp" in imported and not imported & {"white_noise", "paper"}


def test_both_faults_would_be_seen(tmp_path):
    (tmp_path / "babe_jax/dsp").mkdir(parents=True)
    (tmp_path / "babe_jax/api.py").write_text("from babe_jax.dsp import fft")
    (tmp_path / "babe_jax/dsp/fft.py").write_text("def late():\n    from ..api import sample")
    graph = import_graph(tmp_path)
    assert upward(graph) == ["babe_jax.dsp.fft imports babe_jax.api"]
    with pytest.raises(graphlib.CycleError):
        graphlib.TopologicalSorter(graph).prepare()
