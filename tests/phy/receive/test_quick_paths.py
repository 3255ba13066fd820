"""The receiver's short cuts for a good signal must give what its long ways do."""

import numpy as np
import pytest
from gnuradio import ifdma
from gnuradio.ifdma import _kernels
from gnuradio.ifdma.phy.format.head_layout import Head
from gnuradio.ifdma.phy.format.pulse import tail_chips
from gnuradio.ifdma.phy.receive.frame_receiver import FrameReceiver
from gnuradio.ifdma.phy.receive.head.head_equaliser import HeadEqualiser
from gnuradio.ifdma.phy.receive.sample_buffer import SampleBuffer
from gnuradio.ifdma.phy.transmit.shaping import Shaper
from support.channel import Channel
from support.link import send

AIR = ifdma.AirConfig()
MESSAGE = bytes(range(60))


def read_head(channel, pulse=0.0):
    head, rng = Head(AIR), np.random.default_rng(0)
    shape = head.shape(1, len(MESSAGE), 1)
    samples = channel.apply(Shaper(AIR).shape([head.chips(bytes(8), MESSAGE, shape)], 0.5), rng)
    samples[2300:2360] += pulse  # in the pilot after the first message
    alignment = _kernels.Alignment(2 * tail_chips(AIR) + 1.5 * head.cp_len)
    return HeadEqualiser(AIR, head).read_if_clear(samples, shape, alignment, (), len(MESSAGE), *shape)


@pytest.mark.parametrize("echoes", [(1,), (1, 0, 0, 0.9j), (0.5, 1, 0, 0, 0, -0.7)])
def test_a_clear_head_gives_its_message_carrier_and_clock(echoes):
    message, alignment = read_head(Channel(echoes, 0.3, clock_ppm=60, frequency=2e-5, noise=1e-4))
    assert message == MESSAGE
    assert alignment.frequency == pytest.approx(2e-5, abs=1e-6)
    assert alignment.drift == pytest.approx(60e-6, abs=8e-6)


def test_a_weak_or_a_struck_head_is_left_to_the_full_equaliser():
    assert read_head(Channel(noise=0.1)) is None
    assert read_head(Channel(noise=1e-4), pulse=3 * np.exp(1j * np.arange(60) ** 2)) is None


def test_senders_far_apart_in_frequency_may_take_turns():
    _, bursts = send({1: 32}, frames=8)
    rng = np.random.default_rng(0)
    offsets = np.array([0, 1, 3.5, 1, -1.5, 0.5, 8, -8]) / 160  # in turns a block, as the wrong matches lie
    pairs = zip(offsets, bursts, strict=False)
    heard = np.concatenate([Channel(frequency=offset, noise=1e-4).apply(b, rng) for offset, b in pairs])
    receiver = FrameReceiver(AIR)
    found = [frame.frequency for frame in [*receiver.push(heard), *receiver.flush()]]
    assert found == pytest.approx(offsets, abs=1e-6)


@pytest.mark.parametrize("chunk", [9_000, 70_000, 300_000])
def test_frames_that_are_left_to_the_worker_keep_their_samples(chunk):
    samples = np.concatenate(send({1: 32, 2: 7}, frames=30)[1])
    expected = [frame.segments for frame in FrameReceiver(AIR).push(samples)]
    receiver, frames, behind = FrameReceiver(AIR), [], 0  # its worker is as slow as can be: never started
    for at in range(0, len(samples), chunk):
        frames += receiver.push(samples[at : at + chunk], more_soon=True)
        behind = max(behind, len(receiver.worker))
    frames += receiver.push(samples[:0])
    assert behind > 0 and len(expected) >= 30 and [frame.segments for frame in frames] == expected


def test_clipped_and_invalid_samples_are_counted_wherever_they_fall():
    samples = np.random.default_rng(0).normal(size=(5000, 2)).astype(np.float32)
    samples[[0, 1, 1023, 1024, 3000, 3001, 3002], 0] = samples[[2047, 2048], 1] = 1
    samples[[2, 4095, 4999], 1] = np.nan, np.inf, 1e20
    buffer = SampleBuffer()
    buffer.append(samples.view(np.complex64).ravel())
    assert (buffer.clipped, buffer.invalid) == (5, 3)
    samples[[2, 4095, 4999]] = 0
    assert np.array_equal(buffer.view(0, 5000), samples.view(np.complex64).ravel())
