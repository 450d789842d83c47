"""Imports run one way."""

import ast
from pathlib import Path

import pytest

import mne_artifacts

ROOT = Path(mne_artifacts.__file__).parent
FORBIDDEN = {
    "algorithms": {"mne", "signals", "estimators", "viz", "cli"},
    "signals": {"algorithms", "estimators", "viz", "cli"},
    "estimators": {"viz", "cli", "matplotlib"},
    "viz": {"cli"},
    "cli": {"algorithms"},
}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.level != 1:
            yield from (f"{node.module or ''}.{alias.name}".strip(".") for alias in node.names)


@pytest.mark.parametrize("layer", FORBIDDEN)
def test_layers(layer):
    found = {name for path in (ROOT / layer).glob("*.py") for name in imports(path)}
    assert found and not {name.split(".")[0] for name in found} & FORBIDDEN[layer]
    assert not [name for name in found if name.startswith(("mne.", "sklearn.")) and "._" in name]
