"""What a release promised still holds.

data/public-1.txt lists the first release's surface, and public-2.txt what version 1.1.0 added. Never take a
line out. `python tests/test_promises.py` prints what no list has yet, for a later release to put beside them.
"""

import argparse
import inspect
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
                yield f"{block['id']} {part} {item.get('id', place)}"


def command_surface():
    for name in COMMANDS:
        (commands,) = (a for a in _parser(name)._actions if isinstance(a, argparse._SubParsersAction))
        for action in commands.choices[name]._actions:
            yield from (
                f"ifdma {name} {flag}" for flag in action.option_strings if flag not in ("-h", "--help")
            )


def surface():
    return {*python_surface(), *grc_surface(), *command_surface()}


def promised():
    return {
        line for path in (ROOT / "tests/data").glob("public-*.txt") for line in path.read_text().splitlines()
    }


def test_nothing_released_is_gone():
    assert promised() and promised() - surface() == set()


if __name__ == "__main__":
    print(*sorted(surface() - promised()), sep="\n")
