"""The clock and the feed of a radio that times itself, on a loop of arrays whose true times are known."""

from collections import Counter

import numpy as np
import pytest
from gnuradio.ifdma.radios import habits, own_signal
from gnuradio.ifdma.radios.device import Buffers, Reading
from gnuradio.ifdma.radios.loop_clock import LoopClock
from gnuradio.ifdma.radios.loop_feed import LoopFeed
from support.untimed import NOTICE, PERIOD, RATE, burst

PIECE, DEPTH = 4096, 5 * 4096
BURSTS = {size: [burst(number, size)[-9000:] for number in range(11)] for size in (1, 16, 63)}


class Loop:
    """A radio's reader and writer. `air` is what it sent, by the true time."""

    def __init__(self, own_db=20, others=0.25, echo=0):
        self.air, self.written, self.heard = np.zeros(1 << 23, np.complex64), 4 * PIECE + 77, 0
        self.gain, self.others, self.echo = 10 ** (own_db / 20), others, echo
        self.counts, self.reports, self.overflowed, self.unmeasured = Counter(), [], False, 0
        self.clock = LoopClock(self, "the radio", RATE, 0.5, DEPTH + PIECE, self.counts)
        self.feed = LoopFeed(self, habits.PLUTO, Buffers(PIECE, DEPTH), RATE, self.clock, self.counts)
        self.feed.start()
        self.rng, self.now, self.number, self.sent = np.random.default_rng(1), 0, 3, {}

    def start(self):
        pass

    def write(self, samples, *_):
        self.air[self.written : self.written + len(samples)] = samples
        self.written += len(samples)
        return len(samples)

    def events(self):
        reports, self.reports = self.reports, []
        return reports

    def read(self, _):
        at = np.arange(self.heard, self.heard + PIECE)
        self.heard += PIECE
        others = (
            self.rng.standard_normal(PIECE, np.float32).view(np.complex64).repeat(2) * self.others / 2**0.5
        )
        samples = self.gain * (self.air[at] + self.echo * self.air[at - 6]) * np.exp(1j) + others + 0.08
        overflowed, self.overflowed = self.overflowed, False
        return Reading(
            samples.astype(np.complex64).view(np.float32).clip(-1, 1).view(np.complex64)[None],
            None,
            overflowed,
        )

    def run(self, seconds, size=16):
        """With no size, it has nothing to send."""
        end = self.heard + seconds * RATE
        while self.heard < end:
            while self.written < self.heard + DEPTH - PIECE:
                self.feed.idle()
            self.unmeasured += (reading := self.clock.read(0)).overflowed
            self.now = round(reading.time * 1e-9 * RATE) + PIECE
            while (start := self.number * PERIOD) <= self.now + NOTICE:
                if size:
                    self.sent[start] = BURSTS[size][self.number % 11]
                    self.feed.send(self.sent[start], round(1e9 * start / RATE), True)
                self.number += 1
        return self

    def missed(self, since=0):
        """The times of the bursts that did not leave whole at their times."""
        done = {at: sent for at, sent in self.sent.items() if since <= at < self.heard - PERIOD}
        return [at for at, sent in done.items() if not np.array_equal(self.air[at : at + len(sent)], sent)]


@pytest.mark.parametrize("size", BURSTS)
@pytest.mark.parametrize(("own_db", "echo"), [(40, 0), (20, 0.5j), (0, 0)])
def test_a_steady_radio_needs_one_measurement(size, own_db, echo):
    loop = Loop(own_db, echo=echo).run(0.2, size)
    markers = loop.counts["markers"]
    assert not loop.run(0.3, size).missed(since=0.2 * RATE) and loop.counts["markers"] == markers
    assert loop.now == loop.heard and loop.counts["slips"] == loop.counts["late"] == 0


@pytest.mark.parametrize("stream", ["written", "heard"])
@pytest.mark.parametrize(
    ("size", "slip"),
    [
        (63, 2),
        (16, 8),
        (16, 32),
        (1, 24),
        (1, 160),
        (16, PIECE),
        (1, PERIOD),
        (16, 2 * PERIOD),
        (63, 777_777),
    ],
)
def test_a_slip_is_mended_to_the_sample(stream, size, slip):
    loop = Loop(30).run(0.1, size)
    at = getattr(loop, stream)
    setattr(loop, stream, at + slip)
    loop.run(0.15 + slip / RATE, size)
    assert loop.counts["slips"] == 1 and loop.now == loop.heard
    assert loop.missed(at - PERIOD) and not loop.missed(at + slip + 0.06 * RATE)
    stray = loop.air.copy()[: loop.heard - PERIOD]
    for start in set(loop.sent) - set(loop.missed()):
        stray[start : start + 9000] = 0
    # What the radio's buffers held, and the burst that shows the slip; a loss leaves the transmitter in time.
    assert np.count_nonzero(abs(stray) > 0.1) < DEPTH + PIECE


def test_when_both_streams_slip_its_bursts_keep_to_its_own_time():
    loop = Loop().run(0.1)
    loop.heard, loop.written = loop.heard + 3000, loop.written + 5000
    loop.run(0.15)
    start = max(loop.sent) - 4 * PERIOD
    assert loop.heard - loop.now == 3000
    assert np.array_equal(loop.air[start + 3000 :][: len(loop.sent[start])], loop.sent[start])


@pytest.mark.parametrize("told", ["overflow", "underflow", "by the counts"])
def test_an_idle_radio_mends_a_slip_that_it_can_know_of(told):
    loop = Loop().run(0.1).run(0.05, None)
    if told == "overflow":
        loop.heard, loop.overflowed = loop.heard + 5000, True
    elif told == "underflow":
        loop.written, loop.reports = loop.written + 5000, ["underflows"]
    else:
        for _ in range(10):
            loop.clock.read(0)
        loop.written = loop.heard
    since = loop.run(0.05, None).heard
    assert not loop.run(0.1).missed(since) and loop.counts["slips"] == 1
    assert not loop.unmeasured  # the jump in time tells it, and only once


def test_a_reported_loss_that_cannot_be_measured_is_passed_on():
    loop = Loop().run(0.2)
    loop.heard, loop.written, loop.overflowed = loop.heard + PIECE, loop.written + PIECE, True
    assert loop.run(0.1).unmeasured == 1


def test_it_is_silent_until_it_has_a_burst():
    assert not Loop().run(0.2, None).air.any()


def test_a_deaf_radio_says_so_and_sends_only_faint_markers(caplog):
    loop = Loop(-100).run(2)
    assert loop.clock.hears_itself is False and caplog.text.count("does not hear itself") == 1
    assert "raise the transmit or the receive gain" in caplog.text
    assert (
        np.count_nonzero(loop.air) <= 6 * 2048 and loop.air[loop.air != 0].std() < 0.3 * BURSTS[16][0].std()
    )
    assert loop.counts["withheld"] >= len(loop.sent) - 2
    loop.gain = 10
    assert not loop.run(1.3).missed(loop.heard - 0.1 * RATE) and "hears itself now" in caplog.text


def test_late_and_overlapping_bursts_are_counted_and_the_rest_go_in_order():
    loop, short = Loop().run(0.1).run(0.05, None), BURSTS[16][0][:1000]
    now = loop.now
    for start in (100, 52_000, 50_000, 50_500, 51_000):
        loop.feed.send(short, round(1e9 * (now + start) / RATE), True)
    loop.run(0.05, None)
    assert loop.counts["late"] == 2
    assert np.array_equal(
        loop.air[now : loop.heard], np.pad(np.tile(short, 3), (50_000, loop.heard - now - 53_000))
    )


def test_a_marker_stays_in_its_band_and_is_not_taken_for_another():
    marker = own_signal.marker(1, 0.5)
    spectrum = abs(np.fft.fft(marker, 1 << 14)) ** 2
    assert spectrum[abs(np.fft.fftfreq(1 << 14)) > 0.3].sum() < 1e-5 * spectrum.sum()
    assert own_signal.find(np.pad(marker, 500), marker, 0.5).place == 500
    assert own_signal.find(np.pad(own_signal.marker(2, 0.5), 500), marker, 0.5) is None
