"""Holds GNU Radio's UHD and Soapy blocks to the frequency, gain and sample rate that they are given.

UHD moves a setting into range without a word, and a Soapy driver may do that or ignore it. So a setting is
first compared with the range that the radio reports, which keeps a running transmitter from visiting the
range's end, and then read back. The checks replace the blocks' own setters, because a program made by GRC
calls those directly, both when it starts and when a slider moves.
"""

import functools
import logging
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

from ...installation.virtual_radio import find_virtual_radio

_FREQUENCY_STEP = 100.0  # Hz, for a synthesiser's rounding
_FREQUENCY_SHARE = 1e-6  # on top of that; less than any crystal's own error
_RATE_SHARE = 1e-4  # what a receiver takes for an ordinary clock error
_GAIN_STEP = 1.0  # dB, the coarsest step of the usual transmitters

_log = logging.getLogger("gnuradio.ifdma.radio")
# For each block, the last value that it took, by setting and channel.
_accepted: WeakKeyDictionary[Any, dict[tuple[Any, int], float]] = WeakKeyDictionary()


class Mistuned(ValueError):
    """A radio cannot take a setting. The text reads on from the radio's name."""


class _Control(NamedTuple):
    """One setting of one channel of a block."""

    block: Any
    channel: int
    sending: bool
    write: Callable[[float], Any]
    read: Callable[[], float]
    ranges: Callable[[], Sequence[tuple[float, float]]]


def hertz(value: float) -> str:
    unit, scale = ("GHz", 1e9) if abs(value) >= 1e9 else ("MHz", 1e6) if abs(value) >= 1e6 else ("Hz", 1)
    return f"{value / scale:.9g} {unit}"


def _tune(control: _Control, asked: float) -> Any:
    fault = f"cannot {'send' if control.sending else 'receive'} at {hertz(asked)}"
    ranges = control.ranges()
    if ranges and not any(low <= asked <= high for low, high in ranges):
        spans = " and ".join(f"from {hertz(low)} to {hertz(high)}" for low, high in ranges)
        raise Mistuned(f"{fault}: it tunes {spans}")
    result = control.write(asked)
    if not abs((got := control.read()) - asked) <= _FREQUENCY_STEP + _FREQUENCY_SHARE * abs(asked):
        raise Mistuned(f"{fault}: it tuned to {hertz(got)} instead")
    return result


def _set_gain(control: _Control, asked: float) -> None:
    """A receiver's gain harms nobody, so it may be the nearest that there is."""
    ((low, high),) = control.ranges()
    if control.sending and not low <= asked <= high:
        raise Mistuned(f"cannot send with a gain of {asked:g} dB: its gains are from {low:g} to {high:g} dB")
    control.write(min(max(asked, low), high))
    got = control.read()
    if control.sending and got > asked + _GAIN_STEP:
        raise Mistuned(f"cannot send with a gain of {asked:g} dB: it took {got:g} dB instead")
    if abs(got - asked) > _GAIN_STEP:
        way = "transmit" if control.sending else "receive"
        _log.warning(f"the radio's {way} gain is {got:g} dB, its nearest to the {asked:g} dB asked for")


def _set_rate(control: _Control, asked: float) -> None:
    control.write(asked)
    if not abs((got := control.read()) - asked) <= _RATE_SHARE * asked:
        raise Mistuned(f"cannot run at {asked:g} S/s; its nearest rate is {got:g}")


_Check = Callable[[_Control, float], Any]


def _apply(check: _Check, control: _Control, asked: float) -> Any:
    """The first value of a setting must hold. A later one is refused with a log line, as a slider needs."""
    accepted, key = _accepted.setdefault(control.block, {}), (check, control.channel)
    try:
        result = check(control, asked)
    except Mistuned as fault:
        if key not in accepted:
            raise
        _log.warning(f"the radio {fault}; it keeps its last setting")
        return check(control, accepted[key])
    accepted[key] = asked
    return result


@functools.cache
def _guard_uhd() -> None:
    from gnuradio import uhd

    stock = uhd.usrp_block
    set_center_freq, set_gain, set_samp_rate = stock.set_center_freq, stock.set_gain, stock.set_samp_rate

    def control(block: Any, channel: int, write: Any, read: Any, span: Any = None) -> _Control:
        def ranges() -> list[tuple[float, float]]:
            return [(span(channel).start(), span(channel).stop())]

        return _Control(block, channel, isinstance(block, uhd.usrp_sink), write, read, ranges)

    def checked_frequency(block: Any, freq: Any, chan: int = 0) -> Any:
        is_request = hasattr(freq, "target_freq")
        if is_request and freq.dsp_freq_policy != freq.POLICY_AUTO:  # it sets the stages, and has no target
            return set_center_freq(block, freq, chan)
        asked = freq.target_freq if is_request else float(freq)
        frequency = control(
            block,
            chan,
            lambda value: set_center_freq(block, freq if value == asked else value, chan),
            lambda: block.get_center_freq(chan),
            block.get_freq_range,
        )
        return _apply(_tune, frequency, asked)

    def checked_gain(block: Any, gain: float, *rest: Any, **named: Any) -> None:
        if "name" in named or (rest and isinstance(rest[0], str)):  # one stage by its name
            set_gain(block, gain, *rest, **named)
            return
        chan = rest[0] if rest else named.get("chan", 0)
        overall = control(
            block,
            chan,
            lambda value: set_gain(block, value, *rest, **named),
            lambda: block.get_gain(chan),
            block.get_gain_range,
        )
        _apply(_set_gain, overall, gain)

    def checked_rate(block: Any, rate: float) -> None:
        _apply(
            _set_rate, control(block, 0, functools.partial(set_samp_rate, block), block.get_samp_rate), rate
        )

    stock.set_center_freq, stock.set_gain, stock.set_samp_rate = checked_frequency, checked_gain, checked_rate


@functools.cache
def _guard_soapy() -> None:
    from gnuradio import soapy

    def guard(setting: str, check: _Check) -> None:
        write = getattr(soapy.block, f"set_{setting}")

        def checked(block: Any, channel: int, *values: Any, **named: Any) -> None:
            if len(values) + len(named) != 1:  # one stage by its name
                write(block, channel, *values, **named)
                return

            def ranges() -> list[tuple[float, float]]:
                found = getattr(block, f"get_{setting}_range")(channel)
                return [(r.minimum(), r.maximum()) for r in (found if isinstance(found, list) else [found])]

            control = _Control(
                block,
                channel,
                isinstance(block, soapy.sink),
                functools.partial(write, block, channel),
                functools.partial(getattr(block, f"get_{setting}"), channel),
                ranges,
            )
            _apply(check, control, *values, *named.values())

        setattr(soapy.block, f"set_{setting}", checked)

    guard("frequency", _tune)
    guard("gain", _set_gain)
    guard("sample_rate", _set_rate)


def guard_radios() -> None:
    """Have every UHD and Soapy block of this process read back its frequency, gain and sample rate.

    A block that cannot take its first value of one raises ValueError. A later value that it cannot take is
    logged, and the last good one stays. This also finds the virtual radio, so call it before opening any.
    """
    find_virtual_radio()
    for guard in (_guard_uhd, _guard_soapy):
        with suppress(ImportError):  # GNU Radio can be built without either
            guard()
