"""Streams, bursts, times and faults of `ifdma.radio`, judged by what left the stand-in's antenna."""

import numpy as np
import pytest
from support import on_radio, standins
from support.standins import noise

RATE = 2e6
TIMED = ["bladerf", "lime"]
EIGHT_BITS = 0.02  # the most that a sample moves in them


def assert_same(got, expected):
    assert len(got) == len(expected) and np.abs(got - expected).max() < EIGHT_BITS


def heard(radio, antenna=0):
    return np.fromfile(radio.folder / f"heard{antenna}", np.complex64)


def tagged(result, key):
    return [(offset, value) for offset, name, value in result.tags if name == key]


@pytest.mark.parametrize("kind", standins.SENDERS)
def test_a_stream_leaves_whole_and_ends_in_silence(tmp_path, kind):
    radio, samples = standins.Radio(kind, tmp_path), noise(300_001)
    samples[5] = 1 + 1j  # which would wrap round in a converter
    stats = radio.call(on_radio.send, samples)
    assert_same(radio.signal(), samples)
    assert (stats["sent"], stats["unsent"], stats["clipped"]) == (len(samples), 0, 1)
    assert not radio.settings().get("held")


@pytest.mark.parametrize("kind", standins.SENDERS)
def test_each_burst_leaves_unbroken_with_nothing_behind_it(tmp_path, kind):
    """4,064 samples fill a bladeRF's buffer, so that its converter would hold the last of them."""
    radio, bursts = standins.Radio(kind, tmp_path), [noise(count, count) for count in (100, 4064, 1, 2040)]
    stats = radio.call(on_radio.send_one_by_one, bursts, radio.kind.part)
    sent = radio.sent()
    edges = np.flatnonzero(np.diff(np.r_[False, sent != 0, False])).reshape(-1, 2)
    assert len(edges) == len(bursts)
    for (start, end), burst in zip(edges, bursts, strict=True):
        assert_same(sent[start:end], burst)
    assert stats["underflows"] == stats["late"] == 0


def assert_at_their_times(radio, bursts, starts):
    expected = np.zeros(starts[-1] + len(bursts[-1]), np.complex64)
    for start, burst in zip(starts, bursts, strict=True):
        expected[start : start + len(burst)] = burst
    assert_same(radio.signal(), expected[starts[0] :])
    assert np.flatnonzero(radio.sent())[0] == starts[0]


@pytest.mark.parametrize("kind", TIMED)
def test_timed_bursts_leave_at_their_samples(tmp_path, kind):
    """The last waits in a full queue for longer than a write does."""
    radio, starts = standins.Radio(kind, tmp_path), [400_001, 450_000, 1_900_003]
    bursts = [noise(count, count) for count in (100, 20_000, 300_000)]
    stats = radio.call(on_radio.send_timed, bursts, [start / RATE for start in starts], listening=False)
    assert_at_their_times(radio, bursts, starts)
    assert (stats["late"], stats["underflows"], stats["failure"]) == (0, 0, "")


@pytest.mark.parametrize("kind", TIMED)
def test_closely_spaced_bursts_leave_at_their_samples_as_in_a_cell(tmp_path, kind):
    gaps = [0, 1, 2, 3, 50, 507, 1000, 4063, 4065, 8192, 8193, 20_000, 0, 7]
    radio, bursts = standins.Radio(kind, tmp_path), [noise(700 + 311 * n, n) for n in range(len(gaps) + 1)]
    starts = 1_200_000 + np.cumsum([0, *(len(burst) + gap for burst, gap in zip(bursts, gaps, strict=False))])
    stats = radio.call(on_radio.send_timed, bursts, list(starts / RATE), listening=True)
    assert_at_their_times(radio, bursts, starts)
    assert (stats["late"], stats["underflows"]) == (0, 0)


@pytest.mark.parametrize("kind", TIMED)
def test_a_late_burst_is_dropped_and_counted_and_the_next_leaves(tmp_path, kind):
    radio, bursts = standins.Radio(kind, tmp_path), [noise(3000, 1), noise(3000, 2)]
    stats = radio.call(on_radio.send_timed, bursts, [0.001, 0.6], listening=True)
    assert_at_their_times(radio, bursts[1:], [1_200_000])
    assert stats["late"] == 1


@pytest.mark.parametrize("kind", TIMED)
def test_two_antennas_stay_aligned_and_a_gap_has_its_size_and_time(tmp_path, kind):
    radio, antennas, lost = standins.Radio(kind, tmp_path), [noise(200_000, 1), noise(200_000, 2)], 12_345
    radio.hear(*antennas), radio.overflow(50_000, lost)
    result = radio.call(on_radio.receive, 150_000, antennas=2)
    ((at, size),) = tagged(result, "ifdma_gap")
    for number, samples in enumerate(antennas):
        assert_same(heard(radio, number), np.r_[samples[:at], samples[at + lost : 150_000 + lost]])
    (first, start), (second, after) = tagged(result, "rx_time")
    assert (first, second, round((sum(after) - sum(start)) * RATE)) == (0, at, at + lost)
    assert (size, result.stats["lost"], result.stats["overflows"]) == (lost, lost, 1)


@pytest.mark.parametrize(("kind", "late_by"), [("hackrf", 0), ("rtlsdr", 0), ("pluto", 131_072)])
def test_a_radio_without_time_marks_its_overflow(tmp_path, kind, late_by):
    """A Pluto tells only when it is asked, so its mark may come late."""
    radio, samples = standins.Radio(kind, tmp_path), noise(3_000_000)
    radio.hear(samples), radio.overflow(131_072, 2_200_000)
    result = radio.call(on_radio.receive, 500_000)
    ((at, size),) = tagged(result, "ifdma_gap")
    first_wrong = np.argmax(np.abs(heard(radio) - samples[:500_000]) > EIGHT_BITS)
    assert 131_072 <= first_wrong <= at <= first_wrong + late_by
    assert size < 0 and result.stats["overflows"] == 1 and not tagged(result, "rx_time")


def test_a_plutos_underflow_is_counted(tmp_path):
    radio = standins.Radio("pluto", tmp_path)
    radio.underflow(200_000, 5000)
    assert radio.call(on_radio.send, noise(700_000))["underflows"] == 1


@pytest.mark.parametrize(
    ("kind", "command"),
    [
        *((kind, "rx --out out") for kind in standins.KINDS),
        *((kind, "tx --user 1:32:file --repeat") for kind in standins.SENDERS),
    ],
)
def test_an_unplugged_radio_ends_the_run_with_a_reason(tmp_path, kind, command):
    radio = standins.Radio(kind, tmp_path)
    (tmp_path / "file").write_bytes(bytes(10_000))
    radio.unplug(at=200_000)
    said = radio.ifdma(f"{command} --radio {radio.name} --freq 915M", status=1).stderr
    assert f"{radio.name} has stopped" in said and "unplugged" in said
