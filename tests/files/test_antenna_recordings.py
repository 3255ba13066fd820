"""`ifdma rx` on several antennas, beside an interferer that one alone cannot survive."""

import json

import numpy as np
import pytest
from gnuradio import ifdma
from support.link import command
from support.recordings import captured, pair, sent


def jammed(samples=None, rate=2e6, offset=0.0):
    channel = ifdma.Channel(
        25, antennas=2, interferers=[ifdma.NoiseBand(20, offset, 1.2e6)], sample_rate=rate
    )
    return channel(np.pad(sent() if samples is None else samples, 200)) / 20


def test_the_channels_of_a_recording_are_antennas(rx):
    pair("r", jammed().T.copy(), num_channels=2)
    assert [each["antenna"] for each in rx("r")["antennas"]] == [0, 1]
    assert "no signal" in rx("r", "--channel", 0, status=1)
    np.save("r.npy", jammed())
    rx("r.npy")


def test_only_the_first_few_of_many_channels(rx):
    pair("r", np.vstack([jammed()] * 3).T.copy(), num_channels=6)
    assert "--channel 0 to 5" in rx("r", status=2)
    assert len(rx("r", "--antennas", 2)["antennas"]) == 2


def test_a_file_for_each_of_any_kind_off_centre_at_another_rate(rx):
    first, second = jammed(captured(3e6, 4e5), 3e6, 4e5)
    first.tofile("a.cf32")
    pair("b", np.rint(second.view(np.float32) * 2**15).astype("<i2"), datatype="ci16_le", sample_rate=3e6)
    rx("a.cf32", "b", "--offset", 4e5)


def test_a_file_that_ends_early_is_named_and_loses_nothing(rx):
    sent().tofile("a.cf32"), sent()[:9000].tofile("b.cf32")
    rx("a.cf32", "b.cf32", warning="b.cf32 ends before")
    rx("b.cf32", "a.cf32", warning="b.cf32 ends before")


def test_a_faulty_antenna_is_named(rx):
    np.save("r.npy", [sent() * np.float32(np.nan), sent()])
    assert rx("r.npy", warning="antenna 0 gives invalid samples")["antennas"][0]["fault"] == "invalid"


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["a", "fast"], "different sample rates"),
        (["a", "a"], "named twice"),
        (["a", "--antennas", 2], "only channel 0"),
        (["a", "four"], "the limit is 4"),
        (["a", "four", "--antennas", 3], "2 recordings"),
        (["four", "--antennas", 5], "--antennas"),
        (["four", "--antennas", 2, "--channel", 1], "leave out either"),
    ],
)
def test_what_cannot_be_one_radio_is_refused(rx, words, cause):
    pair("a", sent()), pair("fast", sent(), sample_rate=4e6), pair("four", sent(), num_channels=4)
    assert cause in rx(*words, status=2)


def test_per_takes_antennas(capsys):
    words = "per", "--mcs", "qpsk-ldpc-1/2", "--band-snr=-4", "--packets", 30, "--workers", 1, "--json"
    for antennas, lost in ((1, 30), (2, 0)):
        assert command(*words, "--no-stock", "--antennas", antennas) == 0
        assert json.loads(capsys.readouterr().out)[0]["errors"] == lost
