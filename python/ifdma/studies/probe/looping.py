"""The steps in which a full-duplex radio listens to itself: its gain, its timing and its steadiness."""

import itertools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ...phy.units import decibels
from . import reception, sounding
from .findings import Findings
from .loop_fit import Fit, fit
from .session import Session, Setup

BELOW_FULL_POWER_DB = 20.0  # the default limit, at which the usual radios put out some tens of microwatts
LATENCIES = (0.01, 0.02, 0.03, 0.05, 0.1, 0.2, 0.5)  # seconds; the first is the default of `ifdma net`
_ROOMY_LATENCY = 0.1  # so that no burst is broken while the radio itself is judged
_STEPS_DB = (10.0, 5.0)  # of the transmit gain; the first only while nothing is heard
_HIGHEST_PEAK = 0.7  # of full scale: 3 dB are left for a gain step that is larger than it says
_MOST_COMPRESSION_DB = 1.0  # beyond that, the signal spreads into the neighbouring channels
_WORST_EVM_DB = -6.0  # at which the loop's figures still mean something
_CLEAR_EVM_DB = -10.0  # in more noise, the quiet end of a burst cannot show compression
_LOUDEST_DBFS = -11.0  # since a signal of many streams has higher peaks than ours
_AS_GOOD_DB = 0.5  # of error vector, which is not worth more power
_BROKEN_DB = 3.0  # of error vector, by which a burst that slipped is worse than one that did not
_TRIES = 3  # of a step whose burst is broken
_RELIEF_DB = 20.0  # less receive gain, if the lowest transmit gain is already too loud
_STEP_SAMPLES, _DETAIL_SAMPLES = 1 << 14, 1 << 17
_PINGS, _TIMED_PINGS = 20, 5
_LATENCY_MARGIN = 1.5  # times the longest round trip, for the modem's work and for rarer stalls
_PERIOD = 300_000  # samples; no power of two, for radios slip by whole buffers
_MOST_TRIAL_SAMPLES = 1 << 24
_TRIALS = 2


class Step(NamedTuple):
    gain: float
    peak: float
    clipped: float
    fit: Fit | None  # if the burst was heard

    @property
    def compression_db(self) -> float | None:
        return self.fit.compression_db if self.fit and self.fit.evm_db <= _CLEAR_EVM_DB else None

    def is_broken(self, before: Fit | None) -> bool:
        """Whether the burst fared far worse than one that was no louder, as it does when a stream slips."""
        return before is not None and (self.fit is None or self.fit.evm_db > before.evm_db + _BROKEN_DB)

    def row(self) -> dict[str, Any]:
        return {
            "gain": self.gain,
            "peak_dbfs": decibels(self.peak**2),
            "clipped": self.clipped,
            "level_dbfs": self.fit and self.fit.level_dbfs,
            "evm_db": self.fit and self.fit.evm_db,
            "compression_db": self.compression_db,
        }


def loop(setup: Setup, seconds: float, max_gain: float | None, findings: Findings) -> None:
    """Only after `listening.listen`, and only for a full-duplex radio."""
    seeds = itertools.count()  # each burst is new, so that a late one is never taken for the next
    with Session(setup, _ROOMY_LATENCY, findings.sections["receiver"]["gain"], sends=True) as session:
        _judge_transmitter(session, max_gain, seeds, findings)
    found = findings.sections["transmitter"]
    if not found["hears_itself"]:
        return
    with Session(setup, LATENCIES[0], found["rx_gain"], sends=True) as session:
        session.radio.set_tx_gain(found["gain"])
        timing = findings.sections["timing"] = _time_the_loop(session, seeds)
    for latency in [one for one in LATENCIES if one >= timing["latency"]][::2][:_TRIALS]:
        timing["trials"].append(trial := _stream(setup, latency, seconds, found))
        if trial["steady"]:
            timing["latency"] = latency
            break


def _step(session: Session, gain: float, loud: int, seed: int) -> Step:
    session.radio.set_tx_gain(gain)
    session.settle()
    reply = session.sound(burst := sounding.burst(loud, seed))
    found = None if reply.round_trip is None else fit(reply.heard, burst, session.cycles)
    took, clipped = float(session.radio.stats()["tx_gain"]), reception.clipped_share(reply.heard)
    return Step(took, reception.peak(reply.heard), clipped, found)


def _climb(session: Session, low: float, limit: float, seeds: Iterator[int]) -> tuple[list[Step], str]:
    """The steps from the lowest gain up, and why there were no more."""
    steps: list[Step] = []
    gain = low
    while True:
        before = steps[-1].fit if steps else None
        for _ in range(_TRIES):
            step = _step(session, gain, _STEP_SAMPLES, next(seeds))
            if step.clipped or not step.is_broken(before):
                break
        steps.append(step)
        # All of the peak is taken for our own, since a burst that is not found may yet be heard.
        sizes = [min(size, limit - gain) for size in _STEPS_DB[bool(step.fit) :]]
        safe = [size for size in sizes if step.peak * 10 ** (size / 20) <= _HIGHEST_PEAK]
        if step.clipped or not safe:
            return steps, "clipping"
        if before and not step.fit:
            return steps, "silence"
        if (step.compression_db or 0) > _MOST_COMPRESSION_DB:
            return steps, "compression"
        if gain >= limit:
            return steps, "max_gain"
        gain += safe[0]


def _best(steps: list[Step]) -> tuple[float, Fit] | None:
    """The lowest gain whose error vector is as good as any, among those that leave the receiver room."""
    heard = [(step.gain, step.fit) for step in steps if step.fit and not step.clipped]
    usable = [(gain, one) for gain, one in heard if one.evm_db <= _WORST_EVM_DB]
    roomy = [(gain, one) for gain, one in usable if one.level_dbfs <= _LOUDEST_DBFS] or usable[:1]
    least = min((one.evm_db for _, one in roomy), default=math.inf)
    return next(((gain, one) for gain, one in roomy if one.evm_db <= least + _AS_GOOD_DB), None)


def _judge_transmitter(
    session: Session, max_gain: float | None, seeds: Iterator[int], findings: Findings
) -> None:
    stats = session.radio.stats()
    (low, high), least_rx_gain = stats["tx_gain_range"], stats["rx_gain_range"][0]
    limit = max(low, high - BELOW_FULL_POWER_DB) if max_gain is None else min(max_gain, high)
    if limit < low:
        raise ValueError(f"--max-gain is below this radio's lowest transmit gain, {low:g} dB")
    steps, stop = _climb(session, low, limit, seeds)
    rx_gain = stats["rx_gain"]
    while steps[0].clipped and rx_gain > least_rx_gain:
        session.radio.set_rx_gain(rx_gain := max(rx_gain - _RELIEF_DB, least_rx_gain))
        steps, stop = _climb(session, low, limit, seeds)
    best = _best(steps)
    found = findings.sections["transmitter"] = {
        "hears_itself": False,
        "gain_range": [low, high],
        "max_gain": limit,
        "antenna": stats["tx_antenna"],
        "rx_gain": session.radio.stats()["rx_gain"],
        "stopped_by": stop,
        "steps": [step.row() for step in steps],
    }
    if best is None:
        return
    gain, short = best
    # A long burst shows more, unless a slip breaks it.
    long = _step(session, gain, _DETAIL_SAMPLES, next(seeds))
    detail = long.fit if long.fit and not long.is_broken(short) else short
    findings.curves["response"] = detail.response_db
    names = ("evm_db", "compression_db", "leak_dbc", "tx_image_dbc", "rx_image_dbc")
    found |= {"hears_itself": True, "gain": gain} | {name: getattr(detail, name) for name in names}
    found["linewidth"] = detail.linewidth * session.rate
    found["echoes"] = [{"delay": echo.delay / session.rate, "db": echo.db} for echo in detail.echoes]


def _time_the_loop(session: Session, seeds: Iterator[int]) -> dict[str, Any]:
    session.settle()
    replies = [session.sound(sounding.stream(2 * sounding.MARK, next(seeds))) for _ in range(1 + _PINGS)]
    # The first finds the transmitter's buffers empty, as no later one does on a radio that is never idle.
    trips = [reply.round_trip for reply in replies[1:] if reply.round_trip is not None]
    stats = session.radio.stats()
    needed = _LATENCY_MARGIN * max(trips, default=math.inf) + stats["rx_delay"]
    latencies = [latency for latency in LATENCIES[:-1] if latency >= needed] + [LATENCIES[-1]]
    timing: dict[str, Any] = {
        "round_trips": trips,
        "unheard": _PINGS - len(trips),
        "round_trip": float(np.median(trips)) if trips else None,
        "jitter": float(np.std(trips)) if trips else None,
        "latency": latencies[0],
        "timed_delay": None,
        "timed_jitter": None,
        "trials": [],
    }
    for latency in latencies[:3] if stats["timestamps"] else ():
        if delays := _timed_delays(session, latency, seeds):
            found = {"timed_delay": float(np.median(delays)), "timed_jitter": float(np.std(delays))}
            return timing | found | {"latency": latency}
    return timing


def _timed_delays(session: Session, latency: float, seeds: Iterator[int]) -> list[float]:
    """From each burst's time to when it was heard. There are none unless all were heard."""
    delays = []
    for _ in range(_TIMED_PINGS):
        reply = session.sound(burst := sounding.burst(2 * sounding.MARK, next(seeds)), ahead=latency)
        if reply.lateness is None:
            return []
        delays.append(reply.lateness + fit(reply.heard, burst, session.cycles).delay / session.rate)
    return delays


def _stream(setup: Setup, latency: float, seconds: float, found: dict[str, Any]) -> dict[str, Any]:
    """Sends without a break at this latency, and sees whether the two streams keep their distance."""
    period = sounding.stream(_PERIOD, 0)
    session = Session(setup, latency, found["rx_gain"], sends=True, period=period)
    session.radio.set_tx_gain(found["gain"])
    with session:
        session.wait(round(2 * latency * session.rate))
        before, cycles = session.radio.stats(), session.cycles
        heard = session.record(min(round(seconds * session.rate), _MOST_TRIAL_SAMPLES))
        after = session.radio.stats()
    slips, rate = sounding.slips(heard, period, cycles), setup.sample_rate
    counts = {name: after[name] - before[name] for name in ("overflows", "underflows")}
    listed = None if slips is None else [{"at": slip.at / rate, "samples": slip.samples} for slip in slips]
    steady = slips == [] and not any(counts.values())
    return {"latency": latency, "seconds": len(heard) / rate, "steady": steady, "slips": listed, **counts}
