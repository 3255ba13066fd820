"""The steps that send nothing. The radio is opened without its transmitter."""

import math

import numpy as np

from ...phy.units import decibels
from ...phy.waveform import Samples
from . import reception
from .findings import Findings
from .session import Session, Setup

_LATENCY = 0.1  # seconds, the radio block's default
_GAIN_STEP = 5.0  # dB
_LEVEL_SAMPLES, _SPECTRUM_SAMPLES = 1 << 15, 1 << 17
_OTHER_GAIN_DB = 10.0  # away from the gain to use, to see which signals follow the gain
_LEAST_RATE_SHARE = 0.97  # the rest is for the host's timing of the first and the last sample


def listen(setup: Setup, seconds: float, rx_gain: float | None, findings: Findings) -> None:
    """`rx_gain` replaces the gain that would be chosen."""
    with Session(setup, _LATENCY) as session:
        findings.sections["radio"] = session.radio.stats()
        levels, bits = _sweep(session)
        gain, reason = reception.choose_gain(levels, bits or findings.sections["radio"]["bits"])
        if rx_gain is not None:
            gain, reason = rx_gain, "it was asked for"
        other_gain = gain + _OTHER_GAIN_DB * (-1 if gain - _OTHER_GAIN_DB >= levels[0].gain else 1)
        other_gain, other = _record(session, min(other_gain, levels[-1].gain), _SPECTRUM_SAMPLES)
        gain, samples = _record(session, gain, _SPECTRUM_SAMPLES)
        signals = reception.signals(samples, session.rate, other, other_gain - gain)
        findings.curves["spectrum"] = reception.spectrum(samples)
        findings.sections["radio"] = session.radio.stats()
        findings.sections["receiver"] = reception.level(samples, gain)._asdict() | {
            "reason": reason,
            "dc_dbfs": decibels(abs(complex(samples.mean())) ** 2),
            "bits": bits,
            "signals": [one._asdict() for one in signals],
            "levels": [one._asdict() for one in levels],
        }
        findings.sections["host"] = _keep_up(session, seconds)


def _record(session: Session, gain: float, count: int) -> tuple[float, Samples]:
    """With the gain that the radio took."""
    session.radio.set_rx_gain(gain)
    return float(session.radio.stats()["rx_gain"]), session.record(count)


def _sweep(session: Session) -> tuple[list[reception.Level], int | None]:
    """From the lowest gain up to the first that clips. The loudest samples before that show the bits."""
    low, high = session.radio.stats()["rx_gain_range"]
    steps = _GAIN_STEP * np.arange(math.floor(low / _GAIN_STEP) + 1, math.ceil(high / _GAIN_STEP))
    levels: list[reception.Level] = []
    for asked in (low, *steps, high):
        gain, samples = _record(session, asked, _LEVEL_SAMPLES)
        if levels and gain == levels[-1].gain:
            continue
        levels.append(reception.level(samples, gain))
        if len(levels) == 1 or not levels[-1].clipped:
            loudest = samples
        if levels[-1].clipped:
            break
    return levels, reception.bits(loudest)


def _keep_up(session: Session, seconds: float) -> dict[str, object]:
    """Some drivers report no overflow, so the samples are also counted against the host's clock."""
    session.settle()
    before = session.radio.stats()
    first, start = session.wait(before["received"])
    last, end = session.wait(first + math.ceil(seconds * session.rate))
    after = session.radio.stats()
    counts = {name: after[name] - before[name] for name in ("overflows", "lost")}
    share = (last - first) / session.rate / (end - start)
    keeps_up = not counts["overflows"] and share >= _LEAST_RATE_SHARE
    return {"keeps_up": keeps_up, "seconds": (last - first) / session.rate, "rate_share": share, **counts}
