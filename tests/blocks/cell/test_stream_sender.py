"""The unbroken output of a cell block is the sum of its bursts, however the scheduler cuts it."""

from functools import partial

import numpy as np
import pytest
from gnuradio.ifdma.blocks.cell.senders import StreamSender
from gnuradio.ifdma.cell.modem import PlannedBurst


def make_in(samples, room):
    if len(room) < len(samples):
        return samples
    room[: len(samples)] = samples
    return room[: len(samples)]


@pytest.mark.parametrize("piece", [1, 7, 60, 400])
def test_bursts_add_up_wherever_they_are_made(piece):
    sender, expected, rng = StreamSender(bool), np.zeros(400, np.complex64), np.random.default_rng(0)
    for start, length in (3, 40), (43, 30), (60, 50), (200, 20), (150, 55), (300, 10), (302, 3), (380, 20):
        samples = rng.integers(1, 9, length).astype(np.complex64)
        expected[start : start + length] += samples
        sender.add(PlannedBurst(start, samples.copy, partial(make_in, samples)))
    sender.allow(400)
    out, pieces = np.empty(piece, np.complex64), []
    while sender.written < 400:
        out[:] = np.nan
        pieces.append(out[: sender.general_work([], [out])].copy())
    assert np.array_equal(np.concatenate(pieces), expected)
