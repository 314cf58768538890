"""Imports run one way: daemon → drivers → retrieval, and only daemon imports config."""

import ast
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
MAY_IMPORT = {
    "retrieval": {"retrieval"},
    "drivers": {"drivers", "retrieval"},
    "config": {"config", "drivers", "retrieval"},
    "daemon": {"daemon", "config", "drivers", "retrieval"},
}


def imports(layer):
    for path in (ROOT / layer).rglob("*.py"):
        package = ".".join(["tropod", *path.relative_to(ROOT).parent.parts])
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                module = resolve_name("." * node.level + (node.module or ""), package)
                yield from (f"{module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_imports_run_one_way(layer):
    used = {name.split(".")[1] for name in imports(layer) if name.startswith("tropod.")}
    assert layer in used
    assert used <= MAY_IMPORT[layer]


def test_the_science_has_no_input_output_settings_or_clock():
    used = {name.split(".")[0] for name in imports("retrieval")}
    assert used.isdisjoint({"asyncio", "io", "os", "pathlib", "pydantic", "socket", "sqlite3", "time", "yaml"})
