"""The radio layer over a driver that only records, and knows no time but what it is told."""

import threading
from collections import Counter

import numpy as np
import pytest
from gnuradio.ifdma.radios import feeds, settings
from gnuradio.ifdma.radios.device import Buffers, Control, Gone, Late, Reader, Reading, Writer
from gnuradio.ifdma.radios.feeds import BurstFeed, TransferFeed
from gnuradio.ifdma.radios.habits import Habits
from gnuradio.ifdma.radios.incoming import Incoming
from gnuradio.ifdma.radios.names import Name
from gnuradio.ifdma.radios.outgoing import Outgoing, Stretch

RATE = 1e6
US = 1000  # nanoseconds, and one sample


class Tape(Writer):
    def __init__(self, most=10**9):
        self.writes, self.reports, self.most = [], [], most

    start = stop = lambda self: None

    def write(self, samples, time, ends, seconds):
        if time is not None and time < 0:
            raise Late
        taken = min(len(samples), self.most)
        self.writes += [(samples[:taken].copy(), time, ends and taken == len(samples))] * bool(taken)
        return taken

    def events(self):
        return [self.reports.pop() for _ in list(self.reports)]

    def samples(self):
        return np.concatenate([samples for samples, _, _ in self.writes])


def feed(kind, tape, now=None, buffers=Buffers(100, 250), rate=RATE, **habits):  # noqa: B008
    counts = Counter()
    made = kind(tape, Habits(**habits), buffers, rate, lambda: now, counts)
    made.start()
    return made, counts


def ones(count):
    return np.ones(count, np.complex64)


def test_a_burst_is_timed_once_and_ended_once_however_little_is_taken():
    bursts, _ = feed(BurstFeed, tape := Tape(most=30), tail=2)
    bursts.send(ones(120), 5000 * US, False)
    bursts.send(ones(50), None, True)
    assert tape.samples().tolist() == [1] * 170 + [0, 0]
    assert [time for _, time, _ in tape.writes if time] == [5000 * US] == [tape.writes[0][1]]
    assert [ends for *_, ends in tape.writes] == [False] * (len(tape.writes) - 1) + [True]


def test_each_write_can_carry_its_own_time():
    bursts, _ = feed(BurstFeed, tape := Tape(), stamps_every_write=True)
    bursts.send(ones(120), 5000 * US, False)
    bursts.send(ones(50), None, True)
    assert [time // US for _, time, _ in tape.writes] == [5000, 5100, 5120]


@pytest.mark.parametrize(("now", "time"), [(900 * US, 800 * US), (None, -1)], ids=["we know", "it says"])
def test_a_late_burst_is_dropped_whole_and_counted_once(now, time):
    bursts, counts = feed(BurstFeed, tape := Tape(), now)
    bursts.send(ones(10), time, False), bursts.send(ones(10), None, True)
    bursts.send(2 * ones(5), 1000 * US, True)
    assert tape.samples().tolist() == [2] * 5 and counts["late"] == 1


def test_close_bursts_are_joined_where_an_end_would_take_a_buffer():
    bursts, _ = feed(BurstFeed, tape := Tape(), 0, pads_bursts=True)
    for start in (10_000, 10_030, 20_000):
        bursts.send(ones(10), start * US, True)
        bursts.idle()
    assert tape.samples().tolist() == [1] * 10 + [0] * 20 + [1] * 10 + [0] + [1] * 10
    assert [time // US for _, time, _ in tape.writes if time] == [10_000, 20_000]
    assert not tape.writes[-1][2]
    bursts._now = lambda: 18_000 * US
    bursts.idle()
    assert tape.writes[-1][2]


def test_an_open_burst_is_ended_by_the_radios_time_and_not_by_a_timer(monkeypatch):
    monkeypatch.setattr(feeds, "_TAIL_SECONDS", 1000)
    bursts, counts = feed(BurstFeed, tape := Tape(), 0, pads_bursts=True)
    lingers, ended = threading.Event(), threading.Event()
    patience, write = bursts.patience, tape.write
    bursts.patience = lambda: (tape.writes and lingers.set(), patience())[1]
    tape.write = lambda *given: (write(*given), given[2] and ended.set())[0]
    (outgoing := Outgoing(bursts, 1, 0, counts, pytest.fail)).start()
    outgoing.put(Stretch(ones(10) / 2, True, 20_000 * US, True))
    assert lingers.wait(60) and patience() == 1000 and not ended.is_set()
    bursts._now = lambda: 18_000 * US
    outgoing.time_has_passed()
    assert ended.wait(60)
    outgoing.stop(False)


def test_a_radio_with_no_bursts_gets_whole_transfers_and_enough_zeros_at_the_end():
    transfers, _ = feed(TransferFeed, tape := Tape())
    transfers.send(ones(130), None, True)
    assert len(tape.samples()) == 100 and transfers.patience() < 0.01
    transfers.idle(), transfers.idle()
    assert tape.samples().tolist() == [1] * 130 + [0] * 70
    transfers.send(ones(1), None, False)
    transfers.drain()
    assert {len(samples) for samples, _, _ in tape.writes} == {100}
    assert len(tape.samples()) - np.flatnonzero(tape.samples())[-1] > 250 + 100


def test_a_radio_that_must_never_idle_gets_zeros_between_bursts_only():
    transfers, _ = feed(TransferFeed, tape := Tape(), never_idle=True)
    transfers.idle()
    transfers.send(ones(100), None, False), transfers.idle()
    assert len(tape.samples()) == 100
    transfers.send(ones(100), None, True), transfers.idle()
    assert len(tape.samples()) == 300 and transfers.patience() == 0


def test_only_an_underflow_within_a_burst_counts():
    transfers, counts = feed(TransferFeed, tape := Tape())
    for ends, expected in ((False, 0), (True, 1), (True, 1)):
        tape.reports.append("underflows")
        transfers.send(ones(100), None, ends)
        assert counts["underflows"] == expected


@pytest.mark.parametrize("kind", [BurstFeed, TransferFeed])
def test_a_radio_that_takes_nothing_has_gone(kind):
    with pytest.raises(Gone, match="taken no samples"):
        feed(kind, Tape(most=0))[0].send(ones(100), None, False)


def sent(stretches, radio_rate):
    bursts, counts = feed(BurstFeed, tape := Tape(), buffers=Buffers(10**6), rate=radio_rate)
    outgoing = Outgoing(bursts, RATE / radio_rate, 0, counts, pytest.fail)
    outgoing.start()
    for stretch in stretches:
        outgoing.put(stretch)
    outgoing.stop(in_a_hurry=False)
    return tape, counts


@pytest.mark.parametrize("radio_rate", [0.9e6, 1.024e6, 3e6])
def test_a_resampled_burst_keeps_its_time(radio_rate):
    def wave(seconds):
        return (0.5 * np.exp(2j * np.pi * 2e5 * seconds)).astype(np.complex64)

    start, burst = 7_000_123_000, wave(np.arange(3000) / RATE)
    tape, _ = sent([Stretch(burst[:1001], True, start), Stretch(burst[1001:], ends=True)], radio_rate)
    time, got = tape.writes[0][1], tape.samples()
    assert abs(len(got) - 3000 * radio_rate / RATE) < 2
    assert (time * 1e-9 * radio_rate + 0.5) % 1 == pytest.approx(0.5, abs=0.01)
    expected = wave((time - start) * 1e-9 + np.arange(len(got)) / radio_rate)
    np.testing.assert_allclose(got[200:-200], expected[200:-200], atol=1e-3)


def test_nothing_beyond_full_scale_reaches_a_converter():
    tape, counts = sent([Stretch(np.array([0.5, 1, -3j, np.nan, np.inf], np.complex64), ends=True)], RATE)
    np.testing.assert_allclose(tape.samples(), [0.5, 1, -1j, 0, 0], atol=1e-3)
    assert abs(tape.samples()).max() < 1 and counts["clipped"] == 4


class Script(Reader):
    def __init__(self, readings):
        self.readings = iter(readings)

    start = stop = lambda self: None

    def read(self, seconds):
        count, *rest = next(self.readings, (0,))
        return Reading(np.ones((1, count), np.complex64), *rest)


def heard(readings, step=1):
    incoming = Incoming(Script(readings), 1, RATE, step, False, counts := Counter())
    incoming.start()
    found = [incoming.read() for _ in readings]
    return [(piece.time, piece.lost) for piece in found if piece], counts, incoming


@pytest.mark.parametrize("step", [1, 2])
def test_a_jump_in_time_is_one_gap_whether_or_not_the_driver_says_so(step):
    readings = [
        (100, 0),
        (100, 100 * US + 1),
        (100, 240 * US),
        (0, None, True),
        (100, 400 * US),
        (100, 500 * US),
    ]
    found, counts, _ = heard(readings, step)
    assert found == [(0, 0), (None, 0), (240 * US, 40 // step), (400 * US, 60 // step), (None, 0)]
    assert (counts["overflows"], counts["lost"]) == (2, 100 // step)


def test_a_radio_with_no_time_loses_an_unknown_number_and_then_goes():
    found, counts, incoming = heard([(100,), (0, None, True), (100,), (100,)])
    assert found == [(None, 0), (None, -1), (None, 0)] and (counts["overflows"], counts["lost"]) == (1, 0)
    with pytest.raises(Gone, match="no samples"):
        for _ in range(100):
            incoming.read()


@pytest.mark.parametrize(
    ("ranges", "takes", "asked", "expected"),
    [
        ([(n * 1e6, n * 1e6) for n in range(1, 21)], float, 2.048e6, 3e6),
        ([(225001, 3e5), (900001, 3.2e6)], float, 5e5, 900001),
        ([(225001, 3e5), (900001, 3.2e6)], float, 3.5e6, 3.2e6),
        ([], lambda rate: 100e6 / round(100e6 / rate), 2.048e6, 100e6 / 44),
        ([(225001, 3e5), (900001, 3.2e6)], float, 8e6, None),
    ],
)
def test_the_rate_is_ours_or_the_next_that_holds_the_signal(ranges, takes, asked, expected):
    held = []
    control = Control(False, lambda rate: held.append(takes(rate)), lambda: held[-1], lambda: ranges)
    if expected:
        assert settings.choose_rate(control, asked, 0.85 * asked) == expected
    else:
        with pytest.raises(ValueError, match=r"nearest rate is 3\.2 MS/s"):
            settings.choose_rate(control, asked, 0.85 * asked)


@pytest.mark.parametrize("name", ["uhd:", "uhd:serial=1", "soapy:", "iio:", "iio:uri=ip:", "hackrf", None])
def test_a_name_that_would_search_the_network_is_refused(name):
    with pytest.raises(ValueError, match="name a radio"):
        Name.parse(name)
