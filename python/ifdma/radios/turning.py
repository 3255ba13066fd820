"""A half-duplex radio that is given both directions: it listens unless it has a burst to send.

A driver cuts off whatever has not left the antenna when it turns round. So a burst is followed by as many
zeros as the buffers hold, and the radio listens again only once it has taken them all. The receiving thread
waits meanwhile, and then reports that it has been deaf.
"""

import math
import threading
from contextlib import suppress

import numpy as np

from ..phy.waveform import Samples
from .device import Buffers, Channel, Device, Event, Reader, Reading, Writer
from .feeds import TransferFeed
from .habits import Habits

_NEXT_BURST_SECONDS = 0.003  # for which a radio that has sent a burst waits for another
_LOOK_SECONDS = 0.003
_LEAST_RESAMPLING, _MOST_RESAMPLING = 2, 8  # times our rate: what repays its cost, and what the kernel can do
_RATE_STEP = 1e6  # between a HackRF's rates
_NOTHING = np.empty((1, 0), np.complex64)


def turning_rate(habits: Habits, sample_rate: float) -> float:
    """Transfers have a fixed size, so at a higher rate than ours a radio turns round sooner."""
    rate = min(habits.turning_rate, _MOST_RESAMPLING * sample_rate // _RATE_STEP * _RATE_STEP)
    return rate if rate >= _LEAST_RESAMPLING * sample_rate else sample_rate


class TurningDevice(Device):
    """Starting its writer turns it round to send, and stopping that turns it back."""

    def __init__(self, device: Device) -> None:
        self.abilities, self._device = device.abilities, device
        self._channels = {sending: device.channel(sending, 0) for sending in (False, True)}
        self._changed = threading.Condition()  # guards the driver's streams too, except for reads and writes
        self._listening = self._sending = False  # as each stream's user wants it; sending goes first
        self._reading = self._was_deaf = False

    def channel(self, sending: bool, index: int) -> Channel:
        return self._device.channel(sending, index)

    def reader(self, antennas: int, buffers: Buffers) -> Reader:
        self._reader = self._device.reader(antennas, buffers)
        return _Reader(self)

    def writer(self, buffers: Buffers) -> Writer:
        self.transmitter = self._device.writer(buffers)
        return _Writer(self)

    def prepare(self) -> None:
        self._device.prepare()

    def release(self) -> None:
        self._device.release()

    def listen(self, listening: bool) -> None:
        with self._changed:
            self._listening, self._was_deaf = listening, False
            if not self._sending:
                self._start(self._reader) if listening else self._reader.stop()

    def send(self, sending: bool) -> None:
        with self._changed:
            if sending == self._sending:
                return
            self._sending = sending
            if sending:
                self._changed.wait_for(lambda: not self._reading)
                self._was_deaf = self._listening
                self._reader.stop()
                self._start(self.transmitter)
            else:
                self._changed.notify_all()
                self.transmitter.stop()
                if self._listening:
                    with suppress(OSError, RuntimeError):  # if it is unplugged, the next read says so
                        self._start(self._reader)

    def read(self, seconds: float) -> Reading:
        """In short waits, so that a burst need not wait for the end of a transfer."""
        for _ in range(math.ceil(seconds / _LOOK_SECONDS)):
            reading = self._look(seconds)
            if reading.samples.size or reading.overflowed or reading.deaf:
                break
        return reading

    def _look(self, seconds: float) -> Reading:
        with self._changed:
            if not self._changed.wait_for(lambda: not self._sending, seconds) or self._was_deaf:
                self._was_deaf = False
                return Reading(_NOTHING, deaf=True)
            self._reading = True
        try:
            return self._reader.read(_LOOK_SECONDS)
        finally:
            with self._changed:
                self._reading = False
                self._changed.notify_all()

    def restore(self) -> None:
        """A HackRF has one tuner and one amplifier, which keep what was last set for either direction."""
        with self._changed:
            self._tune()
            self._set_gain()

    def _start(self, stream: Reader | Writer) -> None:
        self._tune()
        stream.start()
        self._set_gain()

    def _tune(self) -> None:
        own, other = (self._channels[sending].frequency for sending in (self._sending, not self._sending))
        if own.read() != other.read():
            own.write(own.read())

    def _set_gain(self) -> None:
        gain = self._channels[self._sending].gain
        gain.write(gain.read())


class _Reader(Reader):
    def __init__(self, device: TurningDevice) -> None:
        self._device = device

    def start(self) -> None:
        self._device.listen(True)

    def read(self, seconds: float) -> Reading:
        return self._device.read(seconds)

    def stop(self) -> None:
        self._device.listen(False)


class _Writer(Writer):
    def __init__(self, device: TurningDevice) -> None:
        self._device = device

    def start(self) -> None:
        self._device.send(True)

    def write(self, samples: Samples, time: int | None, ends: bool, seconds: float) -> int:
        return self._device.transmitter.write(samples, time, ends, seconds)

    def events(self) -> list[Event]:
        return self._device.transmitter.events()

    def stop(self) -> None:
        self._device.send(False)


class TurningFeed(TransferFeed):
    """Its writer runs only from a burst's first sample until its last has left."""

    def start(self) -> None:
        self.in_a_hurry = self._used = self._open = self._unbroken = False
        self._held = np.empty(0, np.complex64)

    def send(self, samples: Samples, time: int | None, ends: bool) -> None:
        if not self._used and len(samples):
            self._used = True
            self._counts["turns"] += 1
            self._writer.start()
        super().send(samples, time, ends)

    def patience(self) -> float:
        return _NEXT_BURST_SECONDS if self._used and not self._open else super().patience()

    def idle(self) -> None:
        if self._used:
            piece = self._buffers.piece
            zeros = math.ceil((len(self._held) + self._buffers.depth) / piece) * piece - len(self._held)
            self._write(np.pad(self._held, (0, zeros)))
            self._held, self._used = self._held[:0], False
            self._take_events(False)
            self._writer.stop()

    def drain(self) -> None:
        self.idle()
