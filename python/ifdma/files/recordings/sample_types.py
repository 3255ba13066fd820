"""How SDR tools store complex samples, and what they call each way."""

import re
import reprlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...phy.waveform import Samples

ENDINGS = {
    "cf32": (".cf32", ".fc32", ".cfile", ".32fc", ".complex", ".c64"),
    "ci16": (".ci16", ".cs16", ".sc16", ".16sc", ".c16", ".complex32s"),
    "ci8": (".ci8", ".cs8", ".sc8", ".8sc", ".c8", ".complex16s"),
    "cu8": (".cu8", ".uc8", ".complex16u"),
    "cf64": (".cf64", ".fc64"),
    "ci32": (".ci32", ".cs32", ".sc32"),
    "cu16": (".cu16",),
}
# SigMF has the c first, and UHD last. UHD and SoapySDR have s for signed where SigMF has i.
_NAME = re.compile(r"(?:c([fisu])|([fsu])c)(8|16|32|64)(?:_([lb]e))?")
_REAL_NAME = re.compile(r"r[fiu](8|16|32|64)(_[lb]e)?")
_UHD_EXAMPLE_NAMES = {"double": "cf64", "float": "cf32", "short": "ci16"}
_BITS = {"f": (32, 64), "i": (8, 16, 32), "u": (8, 16, 32)}


def is_real(name: Any) -> bool:
    """Whether this is SigMF's name for a type with no Q."""
    return isinstance(name, str) and bool(_REAL_NAME.fullmatch(name.strip().lower()))


@dataclass(frozen=True)
class SampleType:
    """I and then Q, each of `width` bytes. `kind` is NumPy's f, i or u. Full scale is 1."""

    kind: str
    width: int
    big_endian: bool = False

    @classmethod
    def named(cls, name: Any) -> "SampleType":
        """Little-endian unless the name says otherwise."""
        text = name.strip().lower() if isinstance(name, str) else ""
        if match := _NAME.fullmatch(_UHD_EXAMPLE_NAMES.get(text, text)):
            kind, bits = (match[1] or match[2]).replace("s", "i"), int(match[3])
            if bits in _BITS[kind]:
                return cls(kind, bits // 8, match[4] == "be" and bits > 8)
        fault = "is real, with no Q" if is_real(name) else "is unknown"
        raise ValueError(
            f"the sample type {reprlib.repr(name)} {fault}; it must be a complex one, "
            "such as cf32, ci16_be or cu8 as in SigMF, or fc64 or sc16 as in UHD"
        )

    @classmethod
    def for_ending(cls, ending: str) -> "SampleType | None":
        return next((cls.named(name) for name, known in ENDINGS.items() if ending.lower() in known), None)

    @property
    def has_name(self) -> bool:
        """Whether --format can give it."""
        return 8 * self.width in _BITS[self.kind]

    @property
    def name(self) -> str:
        """As SigMF has it."""
        order = "" if self.width == 1 else "_be" if self.big_endian else "_le"
        return f"c{self.kind}{8 * self.width}{order}"

    def __str__(self) -> str:
        return self.name.removesuffix("_le")

    @property
    def size(self) -> int:
        return 2 * self.width

    @property
    def _part(self) -> np.dtype[Any]:
        return np.dtype(f"{'>' if self.big_endian else '<'}{self.kind}{self.width}")

    @property
    def _scale(self) -> float:
        # No converter has 64 bits. NumPy's default integers do, and hold the counts of an ordinary one.
        return 2.0 ** (8 * self.width - 1) if self.width < 8 else 2.0**15

    @property
    def _zero(self) -> float:
        return self._scale - 0.5 if self.kind == "u" else 0

    def decode(self, data: bytes) -> Samples:
        """The whole samples in `data`. The array may be read-only."""
        count = len(data) // self.size * 2
        if self.width == 3:  # NumPy has no such integer, so each becomes the top of a longer one
            padded = np.zeros((count, 4), np.uint8)
            top = slice(0, 3) if self.big_endian else slice(1, 4)
            padded[:, top] = np.frombuffer(data, np.uint8, 3 * count).reshape(count, 3)
            return SampleType(self.kind, 4, self.big_endian).decode(padded.tobytes())
        parts: Any = np.frombuffer(data, self._part, count)
        if self.kind == "u":
            parts = np.subtract(parts, self._zero, dtype=np.float32 if self.width < 4 else np.float64)
        with np.errstate(all="ignore"):  # the receiver counts invalid samples
            parts = parts.astype(np.float32, copy=False)
        if self.kind != "f":
            parts *= np.float32(1 / self._scale)
        samples: Samples = parts.view(np.complex64)
        return samples

    def encode(self, samples: Samples) -> memoryview:
        parts: Any = samples.view(np.float32)
        if self.kind != "f":
            limits = np.iinfo(self._part)
            exact = parts if self.width < 4 else parts.astype(np.float64)
            parts = np.clip(np.rint(exact * self._scale + self._zero), limits.min, limits.max)
        return memoryview(parts.astype(self._part, copy=False).view(np.uint8))


CF32 = SampleType("f", 4)
