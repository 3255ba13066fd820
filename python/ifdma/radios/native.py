"""Calls into a driver's C library.

GNU Radio's packages bring SoapySDR's and libiio's libraries but not their Python bindings, so calling the
libraries themselves spares our users a package. ctypes releases the interpreter's lock for each call.
"""

import ctypes
import ctypes.util
from collections.abc import Mapping
from typing import Any


def load(name: str, version: str, package: str, prototypes: Mapping[str, tuple[Any, ...]]) -> Any:
    """`prototypes` gives each function's result and then its arguments."""
    try:
        library = ctypes.CDLL(f"lib{name}.so.{version}", use_errno=True)
    except OSError:
        if not (path := ctypes.util.find_library(name)):
            raise OSError(f"lib{name} is missing; on Debian or Ubuntu: sudo apt install {package}") from None
        library = ctypes.CDLL(path, use_errno=True)
    for function, (result, *arguments) in prototypes.items():
        if not hasattr(library, function):
            raise OSError(f"this lib{name} has no {function}, so it is not of version {version}")
        getattr(library, function).restype, getattr(library, function).argtypes = result, arguments
    return library
