"""What a release promised still holds.

data/public-1.txt lists the first release's names, and public-2.txt and public-3.txt what versions 1.1.0 and
1.2.0 added. Never take a line out. `python tests/test_promises.py` prints what no list has yet, for a later
release.
"""

import argparse
import inspect
import re
from pathlib import Path

import yaml
from gnuradio import ifdma
from gnuradio.ifdma.cli.main import COMMANDS, _parser

ROOT = Path(__file__).parents[1]
# Methods that our blocks override, and that only GNU Radio calls.
GNU_RADIOS = {
    "start",
    "stop",
    "forecast",
    "general_work",
    "handle_general_work",
    "to_basic_block",
    "primitive_msg_connect",
}


def arguments(name, function):
    yield name
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        by_place = f" at {place}" if parameter.kind is parameter.POSITIONAL_OR_KEYWORD else ""
        yield f"{name}({parameter.name}{by_place})"
        if parameter.default is not parameter.empty:
            yield f"{name}({parameter.name}={parameter.default!r})"


def python_surface():
    for name in ifdma.__all__:
        value = getattr(ifdma, name)
        yield from arguments(name, value)
        ours = [
            kind for kind in getattr(value, "__mro__", ()) if kind.__module__.startswith("gnuradio.ifdma")
        ]
        for member, found in (item for kind in ours for item in vars(kind).items()):
            if not member.startswith("_") and member not in GNU_RADIOS:
                yield from (
                    arguments(f"{name}.{member}", found)
                    if inspect.isfunction(found)
                    else [f"{name}.{member}"]
                )


def grc_surface():
    for path in (ROOT / "grc").glob("*.yml"):
        block = yaml.safe_load(path.read_text())
        for part in ("parameters", "inputs", "outputs"):
            for place, item in enumerate(block.get(part, ())):
                yield (name := f"{block['id']} {part} {item.get('id', place)}")
                if "default" in item:
                    yield f"{name} = {item['default']}"
                yield from (f"{name} may be {option}" for option in item.get("options", ()))


def command_surface():
    for name in COMMANDS:
        (commands,) = (a for a in _parser(name)._actions if isinstance(a, argparse._SubParsersAction))
        for action in commands.choices[name]._actions:
            yield from (
                f"ifdma {name} {flag}" for flag in action.option_strings if flag not in ("-h", "--help")
            )
            option = f"ifdma {name} {(action.option_strings or [action.dest])[-1]}"
            yield from (f"{option} may be {choice}" for choice in action.choices or ())
            if action.default and action.default != argparse.SUPPRESS and action.dest != "workers":
                yield f"{option} = {action.default}"


def running_surface():
    """The counters that the blocks really have."""
    needs = {
        "station": {"continuous": True},
        "file_source": {"path": __file__},
        "file_sink": {"folder": "out"},
    }
    for name in ifdma.__all__:
        kind = getattr(ifdma, name)
        if name.islower() and isinstance(kind, type) and name not in ("monitor", "radio"):
            block = kind(**needs.get(name, {}))
            yield from (f"{name} counts {key}" for key in (block.stats() if hasattr(kind, "stats") else ()))


def reference_surface():
    """The ports, keys, tags and values that the reference names."""
    quoted = re.findall(r"`([a-z_]+)`", (ROOT / "docs/reference.md").read_text())
    return (f"the reference names {name}" for name in quoted)


def surface():
    return {*python_surface(), *grc_surface(), *command_surface(), *running_surface(), *reference_surface()}


def promised():
    return {
        line for path in (ROOT / "tests/data").glob("public-*.txt") for line in path.read_text().splitlines()
    }


def test_nothing_released_is_gone():
    assert promised() and promised() - surface() == set()


if __name__ == "__main__":
    print(*sorted(surface() - promised()), sep="\n")
