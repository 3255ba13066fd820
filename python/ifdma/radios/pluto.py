"""A Pluto, or another AD936x radio, through libiio.

GNU Radio's IIO blocks choose their own buffers, count no lost samples, and look a name up on the network
when a URI fails, so this calls libiio itself. libad9361 loads the filter that rates under 2.083 MS/s need.
"""

import functools
import os
import weakref
from contextlib import suppress
from ctypes import (
    POINTER,
    byref,
    c_bool,
    c_char_p,
    c_int,
    c_int16,
    c_size_t,
    c_ssize_t,
    c_uint,
    c_uint32,
    c_ulong,
    c_void_p,
    create_string_buffer,
    get_errno,
)
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..phy.waveform import Samples
from .device import Abilities, Buffers, Channel, Control, Device, Event, Gone, Reader, Reading, Writer
from .names import Name, cannot_open
from .native import load

_CONTROL, _RECEIVER, _SENDER = "ad9361-phy", "cf-ad9361-lpc", "cf-ad9361-dds-core-lpc"
_RATES = (520_834, 61_440_000)
_MOST_ATTENUATION = 89.0  # dB, which a transmit gain of 0 stands for, as in SoapyPlutoSDR
_RECEIVED_SCALE, _SENT_SCALE = 2048, 32767  # 12 bits, at the low end of a word and at the high end
_STATUS_REGISTER, _UNDERFLOW_BIT, _OVERFLOW_BIT = 0x80000088, 1, 4
_STATUS_SAMPLES = 1 << 17  # between two looks at it, each of which is a round trip
_TIMEOUT_MS = 3000


@functools.cache
def libiio() -> Any:
    thing = c_void_p
    return load(
        "iio",
        "0",
        "libiio0",
        {
            "iio_create_context_from_uri": (thing, c_char_p),
            "iio_context_destroy": (None, thing),
            "iio_context_set_timeout": (c_int, thing, c_uint),
            "iio_context_get_attr_value": (c_char_p, thing, c_char_p),
            "iio_context_find_device": (thing, thing, c_char_p),
            "iio_device_find_channel": (thing, thing, c_char_p, c_bool),
            "iio_device_set_kernel_buffers_count": (c_int, thing, c_uint),
            "iio_device_create_buffer": (thing, thing, c_size_t, c_bool),
            "iio_device_reg_read": (c_int, thing, c_uint32, POINTER(c_uint32)),
            "iio_device_reg_write": (c_int, thing, c_uint32, c_uint32),
            "iio_channel_attr_read": (c_ssize_t, thing, c_char_p, c_char_p, c_size_t),
            "iio_channel_attr_write": (c_ssize_t, thing, c_char_p, c_char_p),
            "iio_channel_enable": (None, thing),
            "iio_buffer_start": (POINTER(c_int16), thing),
            "iio_buffer_refill": (c_ssize_t, thing),
            "iio_buffer_push": (c_ssize_t, thing),
            "iio_buffer_destroy": (None, thing),
        },
    )


@functools.cache
def libad9361() -> Any:
    return load("ad9361", "0", "libad9361-0", {"ad9361_set_bb_rate": (c_int, c_void_p, c_ulong)})


def _checked(code: int) -> int:
    if code < 0:
        raise OSError(-code, os.strerror(-code))
    return code


class _Attributes:
    """Of one of libiio's channels."""

    def __init__(self, device: int, name: str, output: bool) -> None:
        self.handle = libiio().iio_device_find_channel(device, name.encode(), output)

    def text(self, name: str) -> str:
        text = create_string_buffer(1024)
        _checked(libiio().iio_channel_attr_read(self.handle, name.encode(), text, len(text)))
        return text.value.decode().strip()

    def number(self, name: str) -> float:
        return float(self.text(name).split()[0])

    def span(self, name: str) -> list[tuple[float, float]]:
        """From text of the form [least step most]."""
        least, _, most = map(float, self.text(f"{name}_available").strip("[]").split())
        return [(least, most)]

    def set(self, name: str, value: object) -> None:
        _checked(libiio().iio_channel_attr_write(self.handle, name.encode(), str(value).encode()))

    def hertz(self, name: str, sending: bool) -> Control:
        return Control(
            sending,
            lambda value: self.set(name, round(value)),
            lambda: self.number(name),
            lambda: self.span(name),
        )


class Pluto(Device):
    def __init__(self, name: Name) -> None:
        iio, _ = libiio(), libad9361()
        if not (context := iio.iio_create_context_from_uri(name.arguments.removeprefix("uri=").encode())):
            raise cannot_open(str(name), name.library, OSError(os.strerror(get_errno())))
        weakref.finalize(self, iio.iio_context_destroy, context).atexit = False
        iio.iio_context_set_timeout(context, _TIMEOUT_MS)
        self._parts = {
            part: iio.iio_context_find_device(context, part.encode())
            for part in (_CONTROL, _RECEIVER, _SENDER)
        }
        if missing := [part for part, found in self._parts.items() if not found]:
            error = OSError(f"it has no {missing[0]}")
            raise cannot_open(str(name), name.library, error, "Only a Pluto or another AD936x radio will do.")
        antennas = 1 + bool(_Attributes(self._parts[_RECEIVER], "voltage2", False).handle)
        model = iio.iio_context_get_attr_value(context, b"hw_model") or b"AD936x"
        self.abilities = Abilities(model.decode(errors="replace"), True, True, False, antennas)

    def channel(self, sending: bool, index: int) -> Channel:
        chip = self._parts[_CONTROL]
        path, oscillator = (
            _Attributes(chip, f"voltage{index}", sending),
            _Attributes(chip, f"altvoltage{sending:d}", True),
        )
        offset = _MOST_ATTENUATION * sending

        def hold_gain() -> bool:
            path.set("gain_control_mode", "manual")
            return path.text("gain_control_mode") == "manual"

        rate = Control(
            sending,
            lambda value: _checked(libad9361().ad9361_set_bb_rate(chip, round(value))),
            lambda: path.number("sampling_frequency"),
            lambda: [_RATES],
        )
        gain = Control(
            sending,
            lambda value: path.set("hardwaregain", f"{value - offset:f}"),
            lambda: path.number("hardwaregain") + offset,
            lambda: [(0.0, offset)] if sending else path.span("hardwaregain"),
        )
        return Channel(
            rate,
            oscillator.hertz("frequency", sending),
            gain,
            path.hertz("rf_bandwidth", sending),
            path.text("rf_port_select_available").split(),
            lambda port: path.set("rf_port_select", port),
            lambda: path.text("rf_port_select"),
            hold_gain,
        )

    def reader(self, antennas: int, buffers: Buffers) -> Reader:
        return _PlutoReader(self._parts[_RECEIVER], False, antennas, buffers)

    def writer(self, buffers: Buffers) -> Writer:
        return _PlutoWriter(self._parts[_SENDER], True, 1, buffers)


class _Stream:
    def __init__(self, device: int, sending: bool, antennas: int, buffers: Buffers) -> None:
        self._device, self._sending, self._antennas, self._buffers = device, sending, antennas, buffers
        self._buffer: int | None = None
        self._moved = 0  # samples
        self._looked_at: int | None = None

    def start(self) -> None:
        iio = libiio()
        for index in range(2 * self._antennas):
            iio.iio_channel_enable(_Attributes(self._device, f"voltage{index}", self._sending).handle)
        _checked(
            iio.iio_device_set_kernel_buffers_count(self._device, dict(self._buffers.arguments)["buffers"])
        )
        self._buffer = iio.iio_device_create_buffer(self._device, self._buffers.piece, False)
        self._looked_at = None
        if not self._buffer:
            raise Gone(f"its stream does not start ({os.strerror(get_errno())})")

    def stop(self) -> None:
        if self._buffer:
            libiio().iio_buffer_destroy(self._buffer)
        self._buffer = None

    def _move(self, function: Any) -> None:
        if (code := function(self._buffer)) < 0:
            raise Gone(f"libiio reports: {os.strerror(-code)}")
        self._moved += self._buffers.piece

    def _words(self) -> NDArray[np.int16]:
        shape = self._buffers.piece, 2 * self._antennas
        return np.ctypeslib.as_array(libiio().iio_buffer_start(self._buffer), shape)

    def _has_slipped(self, bit: int) -> bool:
        """Since the last look. The first look only clears what the time before the stream has left."""
        if self._looked_at is not None and self._moved < self._looked_at + _STATUS_SAMPLES:
            return False
        first, self._looked_at, status = self._looked_at is None, self._moved, c_uint32()
        if libiio().iio_device_reg_read(self._device, _STATUS_REGISTER, byref(status)):
            return False
        if slipped := status.value & bit:
            libiio().iio_device_reg_write(self._device, _STATUS_REGISTER, bit)
        return bool(slipped) and not first


class _PlutoReader(_Stream, Reader):
    def read(self, seconds: float) -> Reading:
        self._move(libiio().iio_buffer_refill)
        samples = (self._words() * np.float32(1 / _RECEIVED_SCALE)).view(np.complex64).T
        return Reading(np.ascontiguousarray(samples), None, self._has_slipped(_OVERFLOW_BIT))


class _PlutoWriter(_Stream, Writer):
    def start(self) -> None:
        """Whenever no buffer is open, it would send its own test tones."""
        for index in range(4):
            if (tone := _Attributes(self._device, f"altvoltage{index}", True)).handle:
                with suppress(OSError):
                    tone.set("raw", 0)
        super().start()

    def write(self, samples: Samples, time: int | None, ends: bool, seconds: float) -> int:
        self._words()[:] = np.rint(samples.view(np.float32).reshape(-1, 2) * _SENT_SCALE)
        self._move(libiio().iio_buffer_push)
        return len(samples)

    def events(self) -> list[Event]:
        return ["underflows"] if self._has_slipped(_UNDERFLOW_BIT) else []
