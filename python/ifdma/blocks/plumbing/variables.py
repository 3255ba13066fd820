"""Carries a change of a GNU Radio Companion variable to the parameters that are written in terms of it.

Each definition in grc/ has one callback, which `editor.callback` writes and which calls `follow_variables`.
A parameter has a setter of its own name, or else cannot change, and then a change is logged.
"""

import dataclasses
import inspect
import logging
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...phy.air import AirConfig

_ARGUMENT_FOR = {"radio": "name"}  # where a definition's parameter has another name in Python
_log = logging.getLogger("gnuradio.ifdma.variables")


class KeepsArguments:
    """Remembers what a block was made with, so that a parameter can be seen to have changed."""

    _made_with: tuple[tuple[Any, ...], dict[str, Any]]

    def __new__(cls, *arguments: Any, **options: Any) -> Any:
        block = super().__new__(cls)
        block._made_with = arguments, options
        return block


def follow_variables(target: Any, expressions: Mapping[str, str], names: dict[str, Any]) -> Any:
    """For the code that GNU Radio Companion generates: work out each parameter's expression again.

    A block is given those that have changed. Air settings are immutable, so new ones are returned.
    Nothing is raised, because an exception in a slider's callback would abort a Qt program.
    """
    is_air = isinstance(target, AirConfig)
    who = "air settings" if is_air else target.alias()
    values = dataclasses.asdict(target) if is_air else _values_of(target)
    for parameter, expression in expressions.items():
        try:
            value, argument = eval(f"({expression}\n)", names), _ARGUMENT_FOR.get(parameter, parameter)
            if _same(value, values[argument]):
                continue
            if is_air and parameter == "mcs":
                target = dataclasses.replace(target, mcs=value)
            elif setter := getattr(type(target), f"set_{parameter}", None):
                setter(target, value)
                values[argument] = value
            else:
                _log.warning(
                    "%s: %s cannot change while the flowgraph runs, and stays %r",
                    who,
                    parameter,
                    values[argument],
                )
        except Exception as error:
            _log.warning("%s: refused a setting of %s: %s", who, parameter, error)
    return target


def _values_of(block: Any) -> dict[str, Any]:
    if "_values" not in vars(block):
        arguments, options = block._made_with
        bound = inspect.signature(block.__init__).bind(*arguments, **options)
        bound.apply_defaults()
        block._values = bound.arguments
    values: dict[str, Any] = block._values
    return values


def _same(value: Any, before: Any) -> bool:
    if isinstance(value, np.ndarray) or isinstance(before, np.ndarray):
        return np.array_equal(value, before)
    return bool(value == before or (before is None and value == 0))  # a definition's 0 may stand for None
