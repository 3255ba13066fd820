"""Gives a radio its settings, and holds it to them.

UHD moves a setting into range without a word, and a Soapy driver may do that or ignore it. So a setting is
first compared with the range that the radio reports, which keeps a running transmitter from visiting the
range's end, and then read back.
"""

import logging
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from .device import Channel, Control
from .habits import Habits

_FREQUENCY_STEP = 100.0  # Hz, for a synthesiser's rounding
_FREQUENCY_SHARE = 1e-6  # on top of that; less than any crystal's own error
_CLOCK_SHARE = 1e-4  # of a rate: what a receiver takes for an ordinary clock error
SAME_RATE_SHARE = 1e-6  # within which resampling would gain nothing
_GAIN_STEP = 1.0  # dB, the coarsest step of the usual transmitters
_HIGHER_RATES = (1, 1.1, 1.25, 1.5, 2)  # to ask a radio that rounds our rate down
_MOST_RESAMPLING = 8  # times our rate
_LEAST_FILTER_SHARE = 0.8  # of the width asked for, which leaves room for a carrier offset

log = logging.getLogger("gnuradio.ifdma.radio")
Check = Callable[[Control, float], Any]


class Mistuned(ValueError):
    """A radio cannot take a setting. The text reads on from the radio's name."""


def hertz(value: float, unit: str = "Hz") -> str:
    prefix, scale = ("G", 1e9) if abs(value) >= 1e9 else ("M", 1e6) if abs(value) >= 1e6 else ("", 1)
    return f"{value / scale:.9g} {prefix}{unit}"


def tune(control: Control, asked: float) -> Any:
    fault = f"cannot {'send' if control.sending else 'receive'} at {hertz(asked)}"
    ranges = control.ranges()
    if ranges and not any(low <= asked <= high for low, high in ranges):
        spans = " and ".join(f"from {hertz(low)} to {hertz(high)}" for low, high in ranges)
        raise Mistuned(f"{fault}: it tunes {spans}")
    result = control.write(asked)
    if not abs((got := control.read()) - asked) <= _FREQUENCY_STEP + _FREQUENCY_SHARE * abs(asked):
        raise Mistuned(f"{fault}: it tuned to {hertz(got)} instead")
    return result


def set_gain(control: Control, asked: float) -> None:
    """A receiver's gain harms nobody, so it may be the nearest that there is."""
    ((low, high),) = control.ranges()
    if asked != asked or (control.sending and not low <= asked <= high):
        way = "send" if control.sending else "receive"
        raise Mistuned(f"cannot {way} with a gain of {asked:g} dB: its gains are from {low:g} to {high:g} dB")
    control.write(min(max(asked, low), high))
    got = control.read()
    if control.sending and got > asked + _GAIN_STEP:
        raise Mistuned(f"cannot send with a gain of {asked:g} dB: it took {got:g} dB instead")
    if abs(got - asked) > _GAIN_STEP:
        way = "transmit" if control.sending else "receive"
        log.warning(f"the radio's {way} gain is {got:g} dB, its nearest to the {asked:g} dB asked for")


def set_rate(control: Control, asked: float) -> None:
    control.write(asked)
    if not abs((got := control.read()) - asked) <= _CLOCK_SHARE * asked:
        raise Mistuned(f"cannot run at {asked:g} S/s; its nearest rate is {got:g}")


def change(check: Check, control: Control, asked: float, last: float) -> tuple[float, Any]:
    """A new value for a running radio, as from a slider. Returns the value that holds, and check's result."""
    try:
        return asked, check(control, asked)
    except Mistuned as fault:
        log.warning(f"the radio {fault}; it keeps its last setting")
        return last, check(control, last)


def _at_least(control: Control, value: float) -> float:
    """The least that the radio lists from `value` up, or else its most."""
    ranges = control.ranges() or [(value, value)]
    enough = [max(low, value) for low, high in ranges if high >= value]
    return min(enough, default=max(high for _, high in ranges))


def choose_rate(control: Control, asked: float, bandwidth: float) -> float:
    """Our own rate if the radio has it, and otherwise the next above. A lower one must hold the signal."""
    got = 0.0
    for factor in _HIGHER_RATES:
        with suppress(RuntimeError, OSError, Mistuned):
            control.write(_at_least(control, factor * asked))
            if (got := control.read()) >= asked * (1 - SAME_RATE_SHARE):
                break
    if not bandwidth * (1 - _CLOCK_SHARE) <= got <= _MOST_RESAMPLING * asked:
        nearest = f": its nearest rate is {hertz(got, 'S/s')}" if got else ""
        raise Mistuned(f"cannot run at a rate of {hertz(asked, 'S/s')}{nearest}")
    return got


def _set_filter(control: Control, bandwidth: float) -> None:
    control.write(_at_least(control, bandwidth))
    if 0 < (width := control.read()) < _LEAST_FILTER_SHARE * bandwidth:
        log.warning(
            f"the radio's filter is {hertz(width)} wide, which may cut a signal of {hertz(bandwidth)}"
        )


class Side:
    """One direction of a radio, with all that a modem needs set. Its antennas share their settings."""

    def __init__(
        self, channels: Sequence[Channel], habits: Habits, frequency: float, gain: float, port: str
    ) -> None:
        self._channels, self._habits, self._port = channels, habits, port
        self._values: dict[Check, float] = {tune: frequency, set_gain: gain}
        self.sending = channels[0].rate.sending
        self.frequency = frequency

    def set_up(self, rate: float, bandwidth: float) -> None:
        """The port goes first, because the ranges can depend on it. A gain holds only once it is manual."""
        for channel in self._channels:
            self._choose_port(channel)
            self.rate = choose_rate(channel.rate, rate, bandwidth)
            tune(channel.frequency, self.frequency)
            if not self._habits.filter_follows_rate and channel.filter.ranges():
                _set_filter(channel.filter, bandwidth)
            if not self.sending and not channel.hold_gain():
                log.warning("the radio's automatic gain stays on, and its steps will spoil frames")
            set_gain(channel.gain, self._values[set_gain])

    def _choose_port(self, channel: Channel) -> None:
        port = self._port
        if not port and self._habits.port:
            port = self._habits.port(self.sending, self.frequency, channel.ports)
            port *= port in channel.ports
        if port and port not in channel.ports:
            raise Mistuned(f"needs another antenna than {port!r}: it has {', '.join(channel.ports)}")
        if port:
            channel.set_port(port)

    def set_frequency(self, frequency: float) -> None:
        self._change(tune, frequency, [channel.frequency for channel in self._channels])
        self.frequency = self._values[tune]
        for channel in self._channels if self._habits.port else ():
            self._choose_port(channel)

    def set_gain(self, gain: float) -> None:
        self._change(set_gain, gain, [channel.gain for channel in self._channels])

    def _change(self, check: Check, value: float, controls: Sequence[Control]) -> None:
        for control in controls:
            value, _ = change(check, control, value, self._values[check])
        self._values[check] = value

    def read_back(self) -> dict[str, Any]:
        channel = self._channels[0]
        follows = self._habits.filter_follows_rate or not channel.filter.ranges()
        return {
            "freq": channel.frequency.read(),
            "gain": channel.gain.read(),
            "gain_range": list(channel.gain.ranges()[0]),
            "antenna": channel.port(),
            "filter": self.rate if follows else channel.filter.read(),
            "rate": self.rate,
        }
