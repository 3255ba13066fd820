"""Interleaved FDMA for GNU Radio.

The names in `__all__` are the public interface; the subpackages behind them may change.
"""

import re
from importlib import import_module
from pathlib import Path
from typing import Any

__version__ = "1.2.0"

# Imported on first use, so that a headless flowgraph never loads Qt. The list is in __init__.pyi.
_HOMES = {
    name: home
    for home, name in re.findall(r"from \.(\S+) import (\w+)", Path(__file__ + "i").read_text("utf-8"))
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
