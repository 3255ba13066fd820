"""Any radio with a SoapySDR driver.

GNU Radio's Soapy blocks pass no time to a transmitter, do not tell whether a radio is full duplex, and
swallow its errors, so this calls SoapySDR itself.
"""

import time
import weakref
from contextlib import suppress
from ctypes import byref, c_int, c_longlong, c_size_t, c_void_p
from functools import partial
from pathlib import Path

import numpy as np

from ..phy.waveform import Samples
from . import soapy_library as api
from .device import Abilities, Buffers, Channel, Control, Device, Event, Gone, Late, Reader, Reading, Writer
from .habits import Habits
from .names import Name, cannot_open
from .soapy_library import call

_STATUS_SECONDS = 0.1  # between two looks at a radio whose reports cost a round trip
_EVENTS: dict[int, Event] = {api.UNDERFLOW: "underflows", api.TIME_ERROR: "late"}
_Stages = dict[tuple[int, int, int, bytes], float]  # gains, by device, direction, channel and name

# SoapySDR gives the same device to all who name it.
_opened: "weakref.WeakSet[SoapyDevice]" = weakref.WeakSet()


def lacks_module(habits: Habits) -> bool:
    return bool(habits.module) and not any(habits.module in Path(path).name for path in api.modules())


def install_advice(habits: Habits) -> str:
    other = " Or name it as iio:uri=ip:192.168.2.1, which needs none." * (habits.title == "Pluto")
    return (
        f"SoapySDR has no driver for the {habits.title}. "
        f"On Debian or Ubuntu: sudo apt install {habits.package}.{other}"
    )


def _set_stages(stages: _Stages) -> None:
    for stage, gain in stages.items():
        call("setGainElement", *stage, gain)


class SoapyDevice(Device):
    def __init__(self, name: Name) -> None:
        self.habits = name.habits
        try:
            self.handle = call("makeStrArgs", name.arguments.encode())
        except RuntimeError as error:
            mend = install_advice(self.habits) if lacks_module(self.habits) else ""
            raise cannot_open(str(name), name.library, error, mend) from None
        weakref.finalize(self, api.library().SoapySDRDevice_unmake, self.handle).atexit = False
        self.streams: list[_Stream] = []
        self.stages: _Stages = {}
        sends = call("getNumChannels", self.handle, api.TX) > 0
        self.abilities = Abilities(
            call("getHardwareKey", self.handle).decode(errors="replace"),
            sends,
            sends and call("getFullDuplex", self.handle, api.TX, 0),
            self.habits.timestamps and call("hasHardwareTime", self.handle, b""),
            call("getNumChannels", self.handle, api.RX),
        )
        _opened.add(self)

    def channel(self, sending: bool, index: int) -> Channel:
        at = self.handle, api.TX if sending else api.RX, index

        def control(name: str, *more: None) -> Control:
            return Control(
                sending,
                lambda value: call(f"set{name}", *at, value, *more),
                partial(call, f"get{name}", *at),
                partial(api.ranges, f"get{name}Range", *at),
            )

        def hold_gain() -> bool:
            if not call("hasGainMode", *at):
                return True
            call("setGainMode", *at, False)
            return not call("getGainMode", *at)

        return Channel(
            control("SampleRate"),
            control("Frequency", None),
            self._gain(control("Gain"), at),
            control("Bandwidth"),
            api.names("listAntennas", *at),
            lambda port: call("setAntenna", *at, port.encode()),
            lambda: call("getAntenna", *at).decode(),
            hold_gain,
        )

    def _gain(self, overall: Control, at: tuple[int, int, int]) -> Control:
        if overall.sending or not (split := self.habits.receive_gains):
            span = call("getGainRange", *at)
            return overall._replace(ranges=lambda: [(span.minimum, span.maximum)])
        hardware = self.abilities.hardware
        stages = [stage.encode() for stage in split(0, hardware)]
        spans = [call("getGainElementRange", *at, stage) for stage in stages]

        def write(gain: float) -> None:
            self.stages |= {(*at, stage.encode()): value for stage, value in split(gain, hardware).items()}
            _set_stages(self.stages)

        return Control(
            False,
            write,
            lambda: sum(call("getGainElement", *at, stage) for stage in stages),
            lambda: [(sum(span.minimum for span in spans), sum(span.maximum for span in spans))],
        )

    def reader(self, antennas: int, buffers: Buffers) -> Reader:
        return _SoapyReader(self, api.RX, antennas, buffers)

    def writer(self, buffers: Buffers) -> Writer:
        return _SoapyWriter(self, api.TX, 1, buffers)

    def prepare(self) -> None:
        others = [other for other in _opened if other is not self and other.handle == self.handle]
        if not self.abilities.full_duplex and any(s.handle for other in others for s in other.streams):
            raise Gone("it is half duplex, and another block is using it")
        for stream in self.streams:
            stream.open()
        if self.habits.split_clock and len(self.streams) > 1:
            call("setHardwareTime", self.handle, 0, b"")

    def release(self) -> None:
        for stream in self.streams:
            stream.close()


class _Stream:
    def __init__(self, device: SoapyDevice, direction: int, channels: int, buffers: Buffers) -> None:
        self.handle: int | None = None
        self._device, self._direction, self._channels = device.handle, direction, channels
        self._buffers, self._timed = buffers, device.abilities.timestamps
        self._habits, self._stages = device.habits, device.stages
        self._flags, self._time = c_int(), c_longlong()
        device.streams.append(self)

    def open(self) -> None:
        soapy = api.library()
        text = ",".join(f"{key}={value}" for key, value in self._buffers.arguments)
        arguments = soapy.SoapySDRKwargs_fromString(text.encode())
        channels = (c_size_t * self._channels)(*range(self._channels))
        try:
            self.handle = call(
                "setupStream", self._device, self._direction, b"CF32", channels, len(channels), arguments
            )
        finally:
            soapy.SoapySDRKwargs_clear(arguments)

    def start(self) -> None:
        if code := call("activateStream", self._device, self.handle, 0, 0, 0):
            raise Gone(f"its stream does not start ({api.error_text(code)})")

    def stop(self) -> None:
        if self.handle:
            with suppress(RuntimeError):  # it may be unplugged
                call("deactivateStream", self._device, self.handle, 0, 0)

    def close(self) -> None:
        if self.handle:
            with suppress(RuntimeError):
                call("closeStream", self._device, self.handle)
        self.handle = None


class _SoapyReader(_Stream, Reader):
    def start(self) -> None:
        """Debian 12's SoapyHackRF switches its amplifier only while it streams, whatever it reads back."""
        super().start()
        _set_stages(self._stages)

    def read(self, seconds: float) -> Reading:
        """Always a whole piece, because SoapyHackRF loses what it has copied when a read spans two."""
        samples = np.empty((self._channels, self._buffers.batch * self._buffers.piece), np.complex64)
        rows = (c_void_p * self._channels)(*(row.ctypes.data for row in samples))
        self._flags.value = 0
        count = api.library().SoapySDRDevice_readStream(
            self._device, self.handle, rows, samples.shape[1], self._flags, self._time, int(1e6 * seconds)
        )
        if count in (api.TIMEOUT, api.OVERFLOW, api.CORRUPTION):
            return Reading(samples[:, :0], None, count != api.TIMEOUT)
        if count < 0:
            raise Gone(f"its driver reports {api.error_text(count)}")
        timed = self._timed and self._flags.value & api.HAS_TIME
        return Reading(samples[:, :count], self._time.value if timed else None)


class _SoapyWriter(_Stream, Writer):
    _next_status = 0.0
    _last_time: int | None = None
    _in_burst = False
    _unbroken = False  # one burst has been open ever since the last look at the radio's reports

    def write(self, samples: Samples, time: int | None, ends: bool, seconds: float) -> int:
        seconds = max(seconds, self._habits.write_seconds)
        self._flags.value = api.END_BURST * ends | api.HAS_TIME * (time is not None)
        rows = (c_void_p * 1)(samples.ctypes.data)
        count = api.library().SoapySDRDevice_writeStream(
            self._device, self.handle, rows, len(samples), self._flags, time or 0, int(1e6 * seconds)
        )
        if count == api.TIME_ERROR:
            raise Late
        if count == api.TIMEOUT and self._habits.write_seconds and not self._habits.patient:
            raise Gone(f"it has taken no samples for {seconds:g} s")
        if count < 0 and count not in (api.TIMEOUT, api.UNDERFLOW):
            raise Gone(f"its driver reports {api.error_text(count)}")
        self._in_burst = not ends
        self._unbroken &= self._in_burst
        return max(int(count), 0)

    def events(self) -> list[Event]:
        found: list[Event] = []
        if self._habits.split_clock and not self._clock_runs():
            return found
        status = partial(api.library().SoapySDRDevice_readStreamStatus, self._device, self.handle)
        while (code := status(byref(c_size_t()), c_int(), c_longlong(), 0)) == 0 or code in _EVENTS:
            found += [_EVENTS[code]] if code else []
        doubtful, self._unbroken = self._habits.rests_are_underflows and not self._unbroken, self._in_burst
        return [event for event in found if not (doubtful and event == "underflows")]

    def _clock_runs(self) -> bool:
        """SoapyBladeRF waits for a report by the receiver's clock, and so for ever if that stands still."""
        if time.monotonic() < self._next_status:
            return False
        self._next_status = time.monotonic() + _STATUS_SECONDS
        before, self._last_time = self._last_time, call("getHardwareTime", self._device, b"")
        return before is not None and self._last_time != before
