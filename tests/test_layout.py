"""Imports point one way, and docs/architecture.md names what is in the tree."""

import ast
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "python/ifdma"
# From the bottom up. Folders in one row do not import each other.
LAYERS = [
    ["installation", "allocation"],
    ["phy"],
    ["transport"],
    ["cell", "files", "network", "radios", "channels"],
    ["twoway"],
    ["blocks"],
    ["simulation"],
    ["studies"],
    ["bench", "demos"],
    ["cli"],
]
INNER_LAYERS = {
    "phy": [["format"], ["transmit", "receive"]],
    "cell": [["protocol"], ["access_point", "station"]],
    "blocks": [["plumbing"], ["waveform", "link", "cell", "network", "instruments", "io"]],
}
SOURCES = [path for path in sorted(PACKAGE.rglob("*.py")) if path.parent != PACKAGE]


def imports(path):
    """Each name that a file imports, as a tuple. Ours start with `ifdma`."""
    package = path.relative_to(PACKAGE.parent).parts[:-1]
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (tuple(alias.name.split(".")) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) + 1 - node.level] if node.level else ()
            module = node.module.split(".") if node.module else ()
            yield from ((*base, *module, alias.name) for alias in node.names)


def may_import(layers, own, other):
    rank = {name: index for index, row in enumerate(layers) for name in row}
    # A file beside the folders may use only the lowest.
    return own == other or other not in rank or rank[other] < rank.get(own, 1)


def test_every_folder_has_its_layer():
    assert {path.relative_to(PACKAGE).parts[0] for path in SOURCES} == {
        name for row in LAYERS for name in row
    }


def test_imports_point_one_way():
    for path in SOURCES:
        layer, inner = path.relative_to(PACKAGE).parts[:2]
        for name in (name for name in imports(path) if name[0] == "ifdma"):
            assert may_import(LAYERS, layer, name[1]), (path, name)
            if name[1] == layer and layer in INNER_LAYERS:
                assert may_import(INNER_LAYERS[layer], inner, name[2]), (path, name)


@pytest.mark.parametrize(
    "layer", ["allocation", "phy", "transport", "cell", "twoway", "files", "network", "radios", "channels"]
)
def test_nothing_below_the_blocks_knows_gnu_radio(layer):
    for path in (PACKAGE / layer).rglob("*.py"):
        assert {name[0] for name in imports(path)}.isdisjoint({"gnuradio", "pmt"}), path


def test_the_channels_share_nothing_with_the_receiver():
    for path in (PACKAGE / "channels").glob("*.py"):
        assert not any(name[:3] == ("ifdma", "phy", "receive") for name in imports(path)), path


def test_the_kernels_that_send_and_receive_do_not_include_each_other():
    for folder, barred in {
        "format": "transmit|receive",
        "transmit": "receive",
        "receive": "transmit",
    }.items():
        for path in (ROOT / "lib" / folder).rglob("*.*"):
            assert not re.search(f'#include "({barred})/', path.read_text()), path


def test_the_architecture_page_matches_the_tree():
    named = set(re.findall(r"`([\w/.]+)`", (ROOT / "docs/architecture.md").read_text()))
    folders = {f"{path.parent.relative_to(PACKAGE)}/" for path in SOURCES}
    stages = {
        path.name for side in ("transmit", "receive") for path in (PACKAGE / "phy" / side).rglob("[!_]*.py")
    }
    assert folders | stages <= named
    assert {name for name in named if re.fullmatch(r"\w+\.py", name)} <= {path.name for path in SOURCES}
