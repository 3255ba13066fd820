"""Holds GNU Radio's UHD and Soapy blocks to the frequency, gain and sample rate that they are given.

The checks replace the blocks' own setters, because a program made by GRC calls those directly, both when it
starts and when a slider moves.
"""

import functools
from contextlib import suppress
from typing import Any
from weakref import WeakKeyDictionary

from ...installation.virtual_radio import find_virtual_radio
from ...radios import settings
from ...radios.device import Control

# For each block, the last value that it took, by setting and channel.
_accepted: WeakKeyDictionary[Any, dict[tuple[Any, int], float]] = WeakKeyDictionary()


def _apply(check: settings.Check, block: Any, channel: int, control: Control, asked: float) -> Any:
    """The first value of a setting must hold. A later one is refused with a log line, as a slider needs."""
    accepted, key = _accepted.setdefault(block, {}), (check, channel)
    if key in accepted:
        accepted[key], result = settings.change(check, control, asked, accepted[key])
    else:
        result, accepted[key] = check(control, asked), asked
    return result


@functools.cache
def _guard_uhd() -> None:
    from gnuradio import uhd

    stock = uhd.usrp_block
    set_center_freq, set_gain, set_samp_rate = stock.set_center_freq, stock.set_gain, stock.set_samp_rate

    def control(block: Any, channel: int, write: Any, read: Any, span: Any = None) -> Control:
        def ranges() -> list[tuple[float, float]]:
            return [(span(channel).start(), span(channel).stop())]

        return Control(isinstance(block, uhd.usrp_sink), write, read, ranges)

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
        return _apply(settings.tune, block, chan, frequency, asked)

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
        _apply(settings.set_gain, block, chan, overall, gain)

    def checked_rate(block: Any, rate: float) -> None:
        own = control(block, 0, functools.partial(set_samp_rate, block), block.get_samp_rate)
        _apply(settings.set_rate, block, 0, own, rate)

    stock.set_center_freq, stock.set_gain, stock.set_samp_rate = checked_frequency, checked_gain, checked_rate


@functools.cache
def _guard_soapy() -> None:
    from gnuradio import soapy

    def guard(setting: str, check: settings.Check) -> None:
        write = getattr(soapy.block, f"set_{setting}")

        def checked(block: Any, channel: int, *values: Any, **named: Any) -> None:
            if len(values) + len(named) != 1:  # one stage by its name
                write(block, channel, *values, **named)
                return

            def ranges() -> list[tuple[float, float]]:
                found = getattr(block, f"get_{setting}_range")(channel)
                return [(r.minimum(), r.maximum()) for r in (found if isinstance(found, list) else [found])]

            control = Control(
                isinstance(block, soapy.sink),
                functools.partial(write, block, channel),
                functools.partial(getattr(block, f"get_{setting}"), channel),
                ranges,
            )
            _apply(check, block, channel, control, *values, *named.values())

        setattr(soapy.block, f"set_{setting}", checked)

    guard("frequency", settings.tune)
    guard("gain", settings.set_gain)
    guard("sample_rate", settings.set_rate)


def guard_radios() -> None:
    """Have every UHD and Soapy block of this process read back its frequency, gain and sample rate.

    A block that cannot take its first value of one raises ValueError. A later value that it cannot take is
    logged, and the last good one stays. This also finds the virtual radio, so call it before opening any.
    """
    find_virtual_radio()
    for guard in (_guard_uhd, _guard_soapy):
        with suppress(ImportError):  # GNU Radio can be built without either
            guard()
