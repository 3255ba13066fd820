"""The convolutional decoder on VOLK's generic kernel, which some releases let wrap at a cost of 256."""

import ctypes
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from gnuradio import ifdma
from gnuradio.ifdma import _kernels
from gnuradio.ifdma.phy.format.body_layout import Body
from gnuradio.ifdma.phy.format.mcs import parse_mcs
from gnuradio.ifdma.phy.format.pulse import tail_chips
from gnuradio.ifdma.phy.receive.body.body_equaliser import equalise
from gnuradio.ifdma.phy.transmit.shaping import Shaper
from support.link import AIR

SCHEMES = [f"{name}-{rate}" for name in ("qpsk", "64qam") for rate in ("1/2", "2/3", "3/4")]
BYTES = ctypes.POINTER(ctypes.c_uint8)
KERNEL = ctypes.CFUNCTYPE(None, BYTES, BYTES, BYTES, BYTES, ctypes.c_uint, ctypes.c_uint, BYTES)


@pytest.fixture
def highest_costs():
    """Puts a kernel with the widest metric of any VOLK release in VOLK's place, and notes its peaks."""
    peaks = []

    @KERNEL
    def kernel(_, first_costs, heard, winners, bits, tail, expected):
        steps, view = bits + tail, np.ctypeslib.as_array
        costs, peak = view(first_costs, (64,)).astype(int), 0
        distances = view(expected, (2, 32)) ^ view(heard, (steps, 2, 1))
        won = np.empty((steps, 64), bool)
        for step, metric in enumerate((distances.sum(axis=1, dtype=int) + 1) >> 3):
            branches = np.array([metric, 63 - metric]).T
            low, high = (costs[:32, None] + branches).ravel(), (costs[32:, None] + branches[:, ::-1]).ravel()
            peak, won[step] = max(peak, low.max(), high.max()), low >= high
            costs = np.minimum(low, high) - min(low.min(), high.min())
        view(winners, (steps, 8))[:] = np.packbits(won, axis=1, bitorder="little")
        peaks.append(peak)

    pointer = ctypes.c_void_p.in_dll(ctypes.CDLL(_kernels.__file__), "volk_8u_x4_conv_k7_r2_8u")
    real, pointer.value = pointer.value, ctypes.cast(kernel, ctypes.c_void_p).value
    yield peaks
    pointer.value = real


@pytest.mark.parametrize("mcs", SCHEMES[:3])
def test_full_scale_soft_bits_stay_within_eight_bits_of_cost(mcs, highest_costs):
    body, blocks = Body(AIR, ifdma.allocate({1: 32}), {1: parse_mcs(mcs)}), 40
    segment = np.random.default_rng(0).bytes(body.capacities(blocks)[0])
    chips = body.chips([segment], blocks, 0).reshape(blocks, -1)
    # Data blocks far louder than their pilots drive every soft bit to its limit.
    chips[np.setdiff1d(range(blocks), body.pilot_blocks(blocks))] *= 4
    samples = Shaper(AIR).shape([chips.ravel()], 16)
    start = _kernels.Alignment(2 * tail_chips(AIR) + AIR.cp_len)
    heard = equalise(body, samples, blocks, start, one_sender=True)
    assert heard.decode(body.capacities(blocks), 0, 0, body.data_blocks(blocks)) == [segment]
    assert 180 < max(highest_costs) <= 255


def test_every_rate_decodes_with_volk_generic():
    script = (
        "from support.link import receive, send\n"
        f"sent, bursts = send(dict.fromkeys(range(6), 8), dict(enumerate({SCHEMES})), frames=1)\n"
        "assert receive(bursts)[0] == sent"
    )
    environment = os.environ | {"VOLK_GENERIC": "1", "PYTHONPATH": str(Path(__file__).parents[2])}
    subprocess.run([sys.executable, "-c", script], env=environment, check=True)
