"""Pacing against a radio that waits when it runs dry, on a made-up clock."""

import math
from typing import NamedTuple

import pytest
from gnuradio.ifdma.network.pacing import STEP, Pacing

RATE, LATENCY, TICK = 1e6, 0.04, 0.002
SCHEDULER_BUFFER = 8191  # samples between the pacer and the radio's sink


class Stall(NamedTuple):
    start: float
    length: float
    parts: str  # that stand still


def run(seconds, stalls=(), chunk=STEP, ppm=0, kept=math.inf, room=math.inf):
    """For each tick: its time, the seconds of samples on their way out, and whether the radio ran dry.

    The driver hands over `chunk` samples at a time, keeps `kept` for the host, and has `room` to send.
    """
    pacing, log = Pacing(RATE, LATENCY), []
    unread = passed = buffered = 0
    per_tick = TICK * RATE * (1 + ppm * 1e-6)
    for tick in range(round(seconds / TICK)):
        now = tick * TICK
        still = " ".join(stall.parts for stall in stalls if 0 <= now - stall.start < stall.length)
        for _ in range(0 if "source" in still else min(int(unread // chunk), 20)):
            pacing.hear(chunk, now)
            unread -= chunk
        for _ in range(20):
            if "transmitter" not in still:
                passed += pacing.send(int(SCHEDULER_BUFFER - passed), now)
            taken = 0 if "sink" in still else min(passed, room - buffered)
            passed, buffered = passed - taken, buffered + taken
            if not taken:
                break
        log.append((now, (passed + buffered) / RATE, buffered < per_tick))
        unread, buffered = min(unread + per_tick, kept), max(0, buffered - per_tick)
    return log


def delays(log, start):
    return [delay for now, delay, _ in log if now >= start]


def runs_dry(log, start):
    return any(dry for now, _, dry in log if now >= start)


@pytest.mark.parametrize("parts", ["source", "sink", "transmitter", "source sink transmitter"])
@pytest.mark.parametrize("length", [0.02, 0.07, 0.5, 2.5])
@pytest.mark.parametrize("radio", [{}, {"kept": 30_000}, {"room": 200_000}], ids=["deep", "lossy", "shallow"])
def test_latency_comes_back_and_no_gap_is_made_for_it(parts, length, radio):
    end = 1.3 + length
    log = run(end + 3.5 + length, [Stall(1.3, length, parts)], **radio)
    assert max(delays(log, end + 3 + length)) < LATENCY + 0.02
    assert not runs_dry(log, end + 0.01)


def test_delay_does_not_add_up_over_many_stalls():
    parts = ["source", "sink", "transmitter"]
    stalls = [Stall(1 + 1.7 * n, 0.03 + 0.11 * (n % 5), parts[n % 3]) for n in range(20)]
    log = run(38, stalls)
    assert max(delays(log, 0)) < 0.6 and max(delays(log, 37)) < LATENCY + 0.02 and not runs_dry(log, 34)


def test_the_reserve_is_made_up_after_samples_are_lost():
    log = run(5, [Stall(1, 0.5, "source")], kept=2 * STEP)
    assert min(delays(log, 4)) > 0.9 * LATENCY


@pytest.mark.parametrize("ppm", [-200, 200, 30_000])
def test_a_radio_s_clock_may_differ_from_the_host_s(ppm):
    steady = delays(run(120, ppm=ppm), 0)
    assert min(steady) > 0.95 * LATENCY and max(steady) < LATENCY + 0.005


def test_drift_does_not_hide_a_later_stall():
    log = run(155, [Stall(150, 0.09, "source")], ppm=400)
    assert max(delays(log, 154)) < LATENCY + 0.02


def test_a_driver_s_large_buffers_are_bridged():
    log = run(10, [Stall(3, 0.7, "source")], chunk=131_072)
    assert not runs_dry(log, 3.8) and max(delays(log, 8)) < 0.131 + LATENCY + 0.01


def test_a_simulation_that_outruns_the_clock_keeps_its_credit():
    pacing = Pacing(RATE, LATENCY)
    sent = pacing.send(10**9, 0)
    for step in range(1000):
        pacing.hear(50_000, now := 1 + step / 100)
        sent += pacing.send(10**9, now)
    assert sent == 1000 * 50_000 + LATENCY * RATE + STEP


def test_sending_goes_on_slowly_while_nothing_is_received():
    pacing = Pacing(RATE, LATENCY)
    assert sum(pacing.send(10**9, tick / 10) for tick in range(35)) == 4 * (LATENCY * RATE + STEP)
