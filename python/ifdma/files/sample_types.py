"""How SDR tools store complex samples, and the endings that they give the files."""

import re
from typing import Any

import numpy as np

from ..phy.waveform import Samples

ENDINGS = {
    "cf32": (".cf32", ".fc32", ".cfile", ".32fc", ".complex", ".c64"),
    "ci16": (".ci16", ".cs16", ".sc16", ".16sc", ".c16", ".complex32s"),
    "ci8": (".ci8", ".cs8", ".sc8", ".8sc", ".c8", ".complex16s"),
    "cu8": (".cu8", ".uc8", ".complex16u"),
}


def type_for_ending(ending: str) -> str | None:
    return next((name for name, endings in ENDINGS.items() if ending.lower() in endings), None)


class SampleType:
    """Named as in SigMF, little-endian unless it says otherwise. Full scale is 1."""

    def __init__(self, name: Any) -> None:
        match = (
            re.fullmatch(r"c(f32|f64|[iu]8|[iu]16|[iu]32)(_le|_be)?", name) if isinstance(name, str) else None
        )
        if not match:
            raise ValueError(f"the sample type {name!r} is not a complex one such as {', '.join(ENDINGS)}")
        kind, bits = match[1][0], int(match[1][1:])
        self.name = f"c{match[1]}" + ("" if bits == 8 else match[2] or "_le")
        self._part = np.dtype(f"{'>' if match[2] == '_be' else '<'}{kind}{bits // 8}")
        self.size = 2 * self._part.itemsize
        self._scale = 1 if kind == "f" else 2 ** (bits - 1)
        self._zero = self._scale - 0.5 if kind == "u" else 0

    def decode(self, data: bytes) -> Samples:
        with np.errstate(all="ignore"):  # the receiver counts invalid samples
            parts = np.frombuffer(data, self._part, len(data) // self.size * 2).astype(np.float32)
        if self._part.kind != "f":
            parts = (parts - np.float32(self._zero)) / np.float32(self._scale)
        return parts.view(np.complex64)

    def encode(self, samples: Samples) -> bytes:
        parts: Any = samples.view(np.float32)
        if self._part.kind != "f":
            limits = np.iinfo(self._part)
            parts = np.clip(np.rint(parts * self._scale + self._zero), limits.min, limits.max)
        return bytes(parts.astype(self._part, copy=False).tobytes())
