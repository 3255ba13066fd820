"""Run by scripts/sanitize only: a kernel may refuse a hostile call, but must not alarm the sanitizers."""

import contextlib
import os
from pathlib import Path
from random import Random

import numpy as np
import pytest
from gnuradio import ifdma
from gnuradio.ifdma import _kernels
from gnuradio.ifdma.phy.frame_receiver import FrameReceiver
from kernel_calls import BINDINGS, Recording, Spoiler
from support.link import send

CALLS = int(os.environ["IFDMA_HOSTILE_CALLS"])
LOGS = Path(os.environ["IFDMA_HOSTILE_LOGS"])  # a call that crashes leaves its description here
SEED = os.environ.get("IFDMA_HOSTILE_SEED", "0")


@pytest.fixture(scope="module")
def recording():
    found = Recording()
    with found.listening():
        for total, prefix, mcs in ((16, 4, "64qam-3/4"), (24, 0, "8psk-uncoded"), (64, 16, "bpsk-1/2")):
            air = ifdma.AirConfig(total, cp_len=prefix, mcs=mcs, frame_blocks=96)
            _, bursts = send({1: total // 2, 2: 3}, frames=0, packet_size=20, air=air)
            receiver = FrameReceiver(air)
            for frame in [*receiver.push(np.concatenate(bursts)), *receiver.flush()]:
                frame.equalised.symbols(0)
            layout = ifdma.allocate({1: 7}, total)
            ifdma.demodulate(layout, ifdma.modulate(layout, {1: np.ones(35)}, prefix), prefix)
    return found


def test_the_kernels_are_the_sanitized_ones():
    assert b"__asan_report" in Path(_kernels.__file__).read_bytes()


@pytest.mark.parametrize("binding", BINDINGS)
def test_hostile_calls(recording, binding):
    calls = recording.calls[binding]
    assert calls, f"`recording` must be made to call {binding}"
    log = LOGS / binding
    with log.open("wb", buffering=0) as file:
        for number in range(CALLS):
            seed = f"{SEED} {binding} {number}"
            file.seek(0), file.truncate(), file.write(f"call {number}".encode())
            spoiler = Spoiler(recording, seed, lambda text: file.write(f", {text}".encode()))
            with contextlib.suppress(ValueError, TypeError, MemoryError):
                spoiler.repeat(Random(f"call {seed}").choice(calls))
    log.unlink()
