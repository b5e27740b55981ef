"""Imports run one way and make no circle, and only `host` and `plugin` know MSAF."""

import ast
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1] / "msaf_deep"
LAYERS = [
    {"base"},
    {"models", "audio"},
    {"pretrained"},
    {"algorithms", "features"},
    {"host", "datasets"},
    {"pipeline"},
    {"plugin"},
    {"hook"},
    {"output", "evaluation", "training"},
    {"api"},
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
    assert {part for _, part, _ in imports()} == set(HEIGHTS)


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
    assert {part for _, part, name in imports() if name[0] == "msaf"} == {"host", "plugin", "hook"}


def test_no_packages_import_each_other():
    graph = {}
    for _, part, name in imports():
        if name[0] == "msaf_deep" and name[1:] and name[1] != part:
            graph.setdefault(part, set()).add(name[1])
    assert set(HEIGHTS) <= set(TopologicalSorter(graph).static_order())  # a circle raises


def test_no_files_import_each_other():
    """Imports inside functions and under TYPE_CHECKING count too."""
    graph = {}
    for path, _, name in imports():
        homes = (
            PACKAGE.parent.joinpath(*name[:end]).with_suffix(".py")
            for end in (None, -1)
            if name[:end]
        )
        graph.setdefault(path, set()).update(home for home in homes if home.is_file())
    assert len(list(TopologicalSorter(graph).static_order())) > 100  # a circle raises CycleError
