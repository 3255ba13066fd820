"""A policy of the user's own: a function of (size, free, rng) that returns the Stream to grant."""

import reprlib
import sys
import threading
import traceback
from collections.abc import Callable, Sequence
from contextlib import redirect_stdout
from numbers import Integral
from pathlib import Path
from random import Random
from types import ModuleType
from typing import NamedTuple

from .bins import bin_of, subcarrier_of
from .free_bins import FreeBins
from .maps import Stream
from .policies import Policy

OwnPolicy = Callable[[int, Sequence[Stream], Random], Stream]
_LOADING = threading.Lock()  # loading borrows sys.path and sys.stdout, and Dask's workers have threads


class PolicyError(ValueError):
    """A user's policy raised, or chose a place that cannot be granted."""


def _describe(error: BaseException) -> str:
    """The error, and the line of the user's code that it came through."""
    frames = [
        f for f in traceback.extract_tb(error.__traceback__)[1:] if not f.filename.startswith("<frozen")
    ]
    own = [frame for frame in frames if frame.filename == frames[0].filename]
    where = f" ({own[-1].filename}, line {own[-1].lineno})" if own else ""
    return f"{type(error).__name__}: {error}{where}"


def checked_policy(function: OwnPolicy) -> Policy:
    """`function` in the form of our own policies. Whatever it does wrong is a PolicyError that names it."""
    name = getattr(function, "__name__", None) or repr(function)

    def choose(free: FreeBins, level: int, rng: Random) -> int:
        size, factors = free.sizes[level], free.factors
        subsets = sorted((first, free.sizes[at]) for at in range(level + 1) for first in free.subsets[at])
        offered = [Stream(length, subcarrier_of(first, factors)) for first, length in subsets]
        try:
            stream = function(size, list(offered), rng)
        except (Exception, SystemExit) as error:
            raise PolicyError(f"the policy {name} raised {_describe(error)}") from error
        if not isinstance(stream, Stream) or not isinstance(stream.shift, Integral) or stream.size != size:
            fault = f"is not an ifdma.Stream of size {size} with a whole shift"
        elif not 0 <= stream.shift < free.sizes[0] // size:
            fault = f"has a shift outside 0 to {free.sizes[0] // size - 1}"
        else:
            chosen = bin_of(int(stream.shift), factors)
            if any(first <= chosen < first + length for first, length in subsets):
                return chosen
            fault = f"is not free: it is inside none of {_shown(offered)}"
        raise PolicyError(f"the policy {name} returned {_shown(stream)}, which {fault}")

    return choose


def _shown(value: object) -> str:
    brief = reprlib.Repr()
    brief.maxother = 80
    return brief.repr(value)


class PolicyFile(NamedTuple):
    """FILE.py:NAME with the file's text, so that it can be sent to a worker that does not have the file."""

    path: str
    name: str
    source: bytes

    def __str__(self) -> str:
        return f"{self.path}:{self.name}"

    @staticmethod
    def is_meant_by(text: str) -> bool:
        return ":" in text or text.endswith(".py")

    @classmethod
    def read(cls, text: str) -> "PolicyFile":
        path, _, name = text.rpartition(":")
        if not path or not name.isidentifier():
            raise ValueError(f"a policy of your own is written FILE.py:NAME, not {text!r}")
        try:
            return cls(path, name, Path(path).expanduser().read_bytes())
        except OSError as error:
            raise ValueError(f"the policy {text} cannot be read: {error.strerror}") from error

    def load(self) -> OwnPolicy:
        """Runs the file afresh, so that no job sees what another left in its variables."""
        module = ModuleType("ifdma_own_policy")
        module.__file__ = self.path
        folder = str(Path(self.path).expanduser().absolute().parent)
        with _LOADING, redirect_stdout(sys.stderr):  # standard output is the command's report
            sys.modules[module.__name__] = module  # where dataclasses look for it
            sys.path.append(folder)  # for the modules beside it
            try:
                exec(compile(self.source, self.path, "exec"), vars(module))
            except (Exception, SystemExit) as error:
                raise ValueError(f"the policy {self} cannot be loaded: {_describe(error)}") from error
            finally:
                sys.path.remove(folder)
        function: OwnPolicy | None = getattr(module, self.name, None)
        if not callable(function):
            raise ValueError(f"the policy {self} cannot be loaded: the file has no function {self.name}")
        return function
