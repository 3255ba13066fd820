"""Run by scripts/sanitize only: a kernel may refuse a hostile call, but must not alarm the sanitizers."""

import contextlib
import faulthandler
import multiprocessing
import os
import re
import sys
from pathlib import Path
from random import Random

import numpy as np
import pytest
from gnuradio import ifdma
from gnuradio.ifdma import _kernels
from gnuradio.ifdma.phy.format.body_layout import Body
from gnuradio.ifdma.phy.format.mcs import parse_mcs
from gnuradio.ifdma.phy.format.redundancy import Repeat
from gnuradio.ifdma.phy.receive.body.soft_bits import SoftBits
from gnuradio.ifdma.phy.receive.cleaning.tuner import Tuner
from gnuradio.ifdma.phy.receive.frame_receiver import FrameReceiver
from gnuradio.ifdma.phy.receive.uplink import UplinkReceiver
from gnuradio.ifdma.phy.transmit.shaping import Correction, TimedShaper
from kernel_calls import BINDINGS, Recording, Spoiler
from support.link import send

CALLS = int(os.environ["IFDMA_HOSTILE_CALLS"])
SEED = os.environ.get("IFDMA_HOSTILE_SEED", "0")


@pytest.fixture(scope="module")
def recording():
    found = Recording()
    with found.listening():
        _kernels.llrs([-1, 1], np.ones(9, np.complex64), 1.0)
        for graph, size, portable in ((1, 1056, False), (2, 3, False), (2, 110, True)):
            bits = _kernels.ldpc_encode(graph, bytes(size), 16 * size)
            _kernels.ldpc_decode(graph, size, np.resize(np.int8([9, 9, 9, -5]), len(bits)), portable)
        for total, prefix, mcs in (
            (16, 4, "64qam-3/4"),
            (24, 0, "8psk-uncoded"),
            (64, 16, "bpsk-1/2"),
            (16, 4, "pi2bpsk-ldpc-1/5"),
            (24, 0, "8psk-ldpc-5/6"),
            (64, 16, "64qam-ldpc-1/2"),
        ):
            air = ifdma.AirConfig(total, cp_len=prefix, mcs=mcs, frame_blocks=96)
            _, bursts = send({1: total // 2, 2: 3}, frames=0, packet_size=20, air=air)
            receiver = FrameReceiver(air)
            for frame in [*receiver.push(np.concatenate(bursts)), *receiver.flush()]:
                frame.equalised.symbols(0), frame.equalised.sinr(0), frame.equalised.channel
                frame.equalised.oscillator(0), frame.equalised.capacity(0, 127), frame.equalised.data_blocks
            heard = np.concatenate(bursts) + np.exp(0.7j * np.arange(sum(map(len, bursts)), dtype=np.float32))
            heard[2000:2100] *= 9
            disturbed = FrameReceiver(air)
            list(disturbed.push(heard)), disturbed.interference()
            layout = ifdma.allocate({1: 7}, total)
            ifdma.demodulate(layout, ifdma.modulate(layout, {1: np.ones(35)}, prefix), prefix)
            uplink = UplinkReceiver(air, layout, {1: parse_mcs(mcs)})
            uplink.push(heard), uplink.flush()
        for antennas, head_length in ((2, 1), (4, 1), (3, 2)):
            own = ifdma.AirConfig(16, cp_len=4, frame_blocks=96, head_length=head_length)
            sent = np.concatenate(send({1: 8}, frames=0, air=own)[1])
            assert ifdma.receive(ifdma.Channel(20, antennas=antennas)(sent), own).frames
        TimedShaper(air).shape(np.ones(99, np.complex64), 1, 0.3, Correction(1e-4, 0.01))
        ifdma.Channel(profile="etu", clock_ppm=500)(np.ones(700))
        body = Body(air, layout, {1: parse_mcs(mcs)})
        body.chips([Repeat(bytes(30), parse_mcs(mcs), 0, 2)], 8, 1)
        soft = SoftBits(1, 30, parse_mcs(mcs), 0)
        soft.add(frame, 3), soft.decode(), soft.memory
        queue = _kernels.BodyQueue()
        queue.start(), queue.put_equalised(frame.equalised, [9, 1], 0), queue.take(), queue.stop()
        notched, points = np.float32([30, 0.1, 9, 30, 20, 5]), list(parse_mcs("16qam-ldpc-1/2").points)
        _kernels.decode_iterating(points, 1, 2, 30, [4, 2], heard[:120].copy(), notched * 0 + 2, notched)
        Tuner(2.4).push(np.ones(300, np.complex64))
        air = ifdma.AirConfig(16, cp_len=4, frame_blocks=96, head_length=2)
        assert list(FrameReceiver(air).push(np.concatenate(send({1: 8}, frames=0, air=air)[1])))
    return found


def test_the_kernels_are_the_sanitized_ones():
    assert b"__asan_report" in Path(_kernels.__file__).read_bytes()


def make_calls(recording, binding, first, log):
    """In a child process. `log` is left with the latest call, and whatever was said of it."""
    faulthandler.disable()
    os.dup2(os.open(log, os.O_WRONLY | os.O_CREAT | os.O_APPEND), 2)
    sys.stderr = sys.__stderr__
    for number in range(first, CALLS):
        seed = f"{SEED} {binding} {number}"
        os.ftruncate(2, 0), os.write(2, f"{number}: {binding}".encode())
        spoiler = Spoiler(recording, seed, lambda text: os.write(2, f", {text}".encode()))
        with contextlib.suppress(ValueError, TypeError, MemoryError):
            spoiler.repeat(Random(f"call {seed}").choice(recording.calls[binding]))


@pytest.mark.parametrize("binding", BINDINGS)
def test_hostile_calls(recording, binding, tmp_path):
    assert recording.calls[binding], f"`recording` must be made to call {binding}"
    log, first, faults = tmp_path / "log", 0, {}
    while first < CALLS:
        child = multiprocessing.get_context("fork").Process(
            target=make_calls, args=(recording, binding, first, log), daemon=True
        )
        child.start(), child.join()
        if child.exitcode == 0:
            break
        report = log.read_text()
        first = int(report.partition(":")[0]) + 1
        # Where the real `new` would throw, and Python see a MemoryError, the sanitizer's can only stop.
        if not re.search("out-of-memory|allocation-size-too-big", report):
            places = re.findall(r"/lib/((?:\w+/)*\w+\.(?:cc|h):\d+)", report)
            faults.setdefault(tuple(places[:1]), "\n".join(report.splitlines()[:12]))
    if faults:
        pytest.fail("\n\n".join(faults.values()), pytrace=False)
