"""Imports run one way, and only `host` knows MSAF."""

import ast
from importlib.util import resolve_name
from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1] / "msaf_deep"
# Private modules at the top of the package are below all of these.
LAYERS = [
    {"models", "audio"},
    {"pretrained"},
    {"algorithms", "features"},
    {"host", "datasets"},
    {"output", "evaluation", "training"},
    {"cli"},
]
HEIGHTS = {name: height for height, layer in enumerate(LAYERS, 1) for name in layer}


def imports():
    """(file, its part of the package, the dotted name that it imports, split)."""
    for path in sorted(set(PACKAGE.rglob("*.py")) - set(PACKAGE.glob("__*__.py"))):
        parts = path.relative_to(PACKAGE.parent).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                origin = []
                if isinstance(node, ast.ImportFrom):
                    name = "." * node.level + (node.module or "")
                    origin = resolve_name(name, ".".join(parts[:-1])).split(".")
                yield from ((path, parts[1], origin + a.name.split(".")) for a in node.names)


def test_every_part_has_a_layer():
    assert {part for _, part, _ in imports() if not part.startswith("_")} == set(HEIGHTS)


def test_no_module_imports_from_a_higher_layer():
    upwards = [
        f"{path}: {'.'.join(name)}"
        for path, part, name in imports()
        if name[0] == "msaf_deep"
        and len(name) > 1
        and HEIGHTS.get(name[1], 0) > HEIGHTS.get(part, 0)
    ]
    assert upwards == []


def test_only_host_imports_msaf():
    assert {part for _, part, name in imports() if name[0] == "msaf"} == {"host"}
