"""The step that tries what a cell on one frequency takes for granted, and what only a real radio can show.

The radio is opened as such a cell opens it, and sends timed bursts that clip its own receiver. They must be
heard at their times, which on a radio with no timestamps tests the keeping of time by its own signal. After
each, the receiver must soon be back to how it is when idle.
"""

import itertools
from typing import Any

import numpy as np

from ...phy.units import decibels
from ...phy.waveform import Samples
from . import reception, sounding
from .findings import Findings
from .loop_fit import BEFORE
from .looping import LATENCIES
from .session import Reply, Session, Setup

TURNAROUND = 200e-6  # seconds that a frame leaves for it
_MOST_ERROR = 2  # samples, by which timed bursts may differ: a chip
_OVERLOAD_DB = 20.0  # more receive gain, since a radio is at least so much louder to itself than others are
_LEAST_LATENCY = 0.02  # seconds, for a radio that has no timestamps
_BURSTS, _BURST_SAMPLES = 8, 2 * sounding.MARK
_WATCH_SECONDS = 0.004  # after a burst, of which the second half is taken to be idle
_WINDOW = 16  # samples, whose power over four bursts or more is good to 0.6 dB
_RECOVERED_DB = 4.0  # above or below the idle level
_UNREST_MARGIN = (
    2.0  # times the idle level's own widest swing in dB, if that is more, as beside a narrow signal
)


def try_out(setup: Setup, findings: Findings) -> None:
    """Only after `looping.loop` has timed the loop."""
    sending, least = findings.sections["transmitter"], findings.sections["timing"]["latency"]
    radio = findings.sections["radio"]
    rx_gain = min(sending["rx_gain"] + _OVERLOAD_DB, radio["rx_gain_range"][1])
    least = least if radio["timestamps"] else max(least, _LEAST_LATENCY)
    for latency in [one for one in LATENCIES if one >= least][:2]:
        with Session(setup, latency, rx_gain, sends=True, timed=True) as session:
            session.radio.set_tx_gain(sending["gain"])
            found = findings.sections["one_frequency"] = _send_timed(session, latency) | {"rx_gain": rx_gain}
        if not found["late"]:
            break


def keeps_time(found: dict[str, Any]) -> bool:
    """A slip may cost a burst or two, as it would in a cell."""
    return bool(found["on_time"] >= max(found["bursts"] - 2 * found["slips"], found["bursts"] / 2))


def _send_timed(session: Session, latency: float) -> dict[str, Any]:
    seeds, watched = itertools.count(), max(round(_WATCH_SECONDS * session.rate), 64 * _WINDOW)

    def send(ahead: float) -> Reply:
        return session.sound(sounding.stream(_BURST_SAMPLES, next(seeds)), ahead, watched)

    session.settle()
    send(5 * latency)  # a radio with no timestamps first needs time for its markers
    heard = [reply for reply in (send(latency) for _ in range(_BURSTS)) if reply.lateness is not None]
    stats = session.radio.stats()
    found: dict[str, Any] = {"latency": latency, "bursts": _BURSTS, "heard": len(heard)}
    found |= {name: stats[name] for name in ("late", "withheld", "slips", "markers")}
    found |= {"on_time": 0} | dict.fromkeys(("clipped", "recovery", "leak_dbfs", "idle_dbfs"))
    if 2 * len(heard) < _BURSTS:
        return found
    errors = np.array([reply.lateness for reply in heard], float) * session.rate
    end = BEFORE + _BURST_SAMPLES
    after = np.array([reply.heard[end : end + watched] for reply in heard])
    idle = after[:, watched // 2 :]
    return found | {
        "on_time": int(np.sum(abs(errors - np.median(errors)) <= _MOST_ERROR)),
        "clipped": reception.clipped_share(heard[0].heard[BEFORE:end]),
        "recovery": _recovery(after) / session.rate,
        "leak_dbfs": decibels(float(np.median(abs(idle.mean(axis=1)) ** 2))),
        "idle_dbfs": decibels(float(np.median(idle.var(axis=1)))),
    }


def _recovery(after: Samples) -> int:
    """The samples until the power is like that of the second half. `after` has a row for each burst."""
    half = after.shape[1] // 2 // _WINDOW
    after = after[:, : 2 * half * _WINDOW]
    powers = abs(after - after[:, half * _WINDOW :].mean(axis=1, keepdims=True)) ** 2
    # The median over bursts ignores a slip, or somebody else's packet.
    levels = 10 * np.log10(np.median(powers.reshape(len(after), -1, _WINDOW).mean(axis=2), axis=0) + 1e-12)
    swings = abs(levels - np.median(levels[half:]))
    off = np.flatnonzero(swings[:half] > max(_RECOVERED_DB, _UNREST_MARGIN * swings[half:].max()))
    return int(off[-1] + 1) * _WINDOW if len(off) else 0
