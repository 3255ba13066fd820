"""Records the calls that a real link makes of the kernels, and repeats them with an argument spoiled.

Working from real calls reaches past the first checks, and needs no change when a binding's signature does.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from random import Random
from typing import Any

import numpy as np
import pytest
from gnuradio.ifdma import _kernels

CLASSES = tuple(value for value in vars(_kernels).values() if isinstance(value, type))
FLOATS = (0.0, -1.0, 1e-38, 0.999, -0.999, 999.0, 1e9, -1e9, 1e30, 3e38, math.inf, -math.inf, math.nan)
WHOLES = (-(2**63), -(2**31), -1, 0, 1, 2, 3, 20, 8192, 8193, 65535, 2**31 - 1, 2**63 - 1, 2**64 - 1)


def _bindings() -> Iterator[tuple[str, Any, str]]:
    for owner in (_kernels, *CLASSES):
        for name, value in vars(owner).items():
            public = name == "__init__" or not name.startswith("_")
            if public and type(value).__name__ in ("instancemethod", "builtin_function_or_method"):
                yield (name if owner is _kernels else f"{owner.__name__}.{name}"), owner, name


BINDINGS = {label: (owner, name) for label, owner, name in _bindings()}


@dataclass
class Call:
    function: Callable[..., Any]
    arguments: list[Any]
    options: dict[str, Any]

    def make(self) -> Any:
        return self.function(*self.arguments, **self.options)


def _fields(kind: Any) -> list[str]:
    return [name for name, field in vars(kind).items() if isinstance(field, property) and field.fset]


class Recording:
    def __init__(self) -> None:
        self.calls: dict[str, list[Call]] = {label: [] for label in BINDINGS}
        self.objects: dict[type, list[Any]] = {kind: [] for kind in CLASSES}
        self.origins: dict[int, Call] = {}

    @contextmanager
    def listening(self) -> Iterator[None]:
        with pytest.MonkeyPatch.context() as patch:
            for label, (owner, name) in BINDINGS.items():
                patch.setattr(owner, name, self._spy(label, owner, name))
            yield

    def _spy(self, label: str, owner: Any, name: str) -> Callable[..., Any]:
        original = getattr(owner, name)

        def spy(*arguments: Any, **options: Any) -> Any:
            result = made = original(*arguments, **options)
            call = Call(original, list(arguments), options)
            if name == "__init__":
                call, made = Call(owner, list(arguments[1:]), options), arguments[0]
            self.calls[label].append(call)
            if isinstance(made, CLASSES):
                self.objects[type(made)].append(made)
                self.origins[id(made)] = call
            return result

        return spy


class Spoiler:
    """Tells `note` of each thing it does, before any kernel can crash on it."""

    def __init__(self, recording: Recording, seed: str, note: Callable[[str], object]) -> None:
        self._recording, self._random, self._note = recording, Random(seed), note

    def repeat(self, call: Call) -> Any:
        values = [*call.arguments, *call.options.values()]
        if not values:
            return call.make()
        origin = self._recording.origins.get(id(values[0]))
        if origin and origin.function in CLASSES and not _fields(origin.function):
            values[0] = origin.make()  # a used detector would skip the samples that it has seen
        at = self._random.randrange(len(values))
        self._note(f"argument {at} of {call.function.__name__}")
        values[at] = self._spoil(values[at])
        count = len(call.arguments)
        return call.function(*values[:count], **dict(zip(call.options, values[count:], strict=True)))

    def _choose(self, *choices: Any) -> Any:
        choice = self._random.choice(choices)
        self._note(repr(choice))
        return choice

    def _spoil(self, value: Any) -> Any:
        if value is None:  # an optional array
            return np.zeros(self._choose(0, 1, 1000, 100_000), np.complex64)
        if isinstance(value, bool):
            return not value
        if isinstance(value, int | np.integer):
            return self._choose(*WHOLES, *(int(value) + step for step in (-1, 1, -4, 4)), 2 * int(value))
        if isinstance(value, float | complex | np.inexact):
            return self._choose(*FLOATS)
        if isinstance(value, np.ndarray):
            return self._spoil_array(value)
        if isinstance(value, bytes):
            return self._random.randbytes(self._size(len(value)))
        if isinstance(value, list | tuple):
            return self._spoil_list(list(value))
        return self._spoil_object(value)

    def _size(self, size: int) -> int:
        self._note("size")
        return int(self._choose(0, 1, 3, size // 2, max(0, size - 1), size + 1, 2 * size))

    def _spoil_array(self, array: np.ndarray) -> np.ndarray:
        # Each result owns exactly its memory, so that a step past its end is seen.
        how = self._choose("resize", "resize", "fill", "one sample", "strided")
        if how == "resize":
            return np.resize(array, self._size(array.size)).copy()
        if how == "strided":
            return array.copy().ravel()[::-2]
        copy = array.copy()
        if copy.size:
            where = slice(None) if how == "fill" else self._random.randrange(copy.size)
            whole = np.iinfo(copy.dtype) if copy.dtype.kind in "iu" else None
            copy.flat[where] = self._choose(*((whole.min, 0, whole.max) if whole else FLOATS))
        return copy

    def _spoil_list(self, items: list[Any]) -> list[Any]:
        if not items or self._random.random() < 0.3:
            size = self._size(len(items))
            return (items * size)[:size]
        at = self._random.randrange(len(items))
        self._note(f"item {at}")
        items[at] = self._spoil(items[at])
        return items

    def _spoil_object(self, value: Any) -> Any:
        kind, origin = type(value), self._recording.origins.get(id(value))
        if origin is None or self._random.random() < 0.3:
            self._note(f"another {kind.__name__}")
            return self._random.choice(self._recording.objects[kind] or [value])
        if not _fields(kind):
            return self.repeat(origin)
        copy = origin.make()
        name = self._choose(*_fields(kind))
        setattr(copy, name, self._spoil(getattr(value, name)))
        return copy
