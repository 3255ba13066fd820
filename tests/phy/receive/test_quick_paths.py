"""The receiver's short cuts for a good signal must give what its long ways do."""

import gc
from dataclasses import replace

import numpy as np
import pytest
from gnuradio import ifdma
from gnuradio.ifdma import _kernels
from gnuradio.ifdma.phy.format.body_layout import Body
from gnuradio.ifdma.phy.format.head_layout import Head
from gnuradio.ifdma.phy.format.mcs import parse_mcs
from gnuradio.ifdma.phy.format.pulse import tail_chips
from gnuradio.ifdma.phy.receive.frame_receiver import FrameReceiver
from gnuradio.ifdma.phy.receive.head.head_equaliser import HeadEqualiser
from gnuradio.ifdma.phy.receive.head.header_reader import HeaderReader
from gnuradio.ifdma.phy.receive.head.preamble_timing import Arrival
from gnuradio.ifdma.phy.receive.sample_buffer import SampleBuffer
from gnuradio.ifdma.phy.transmit.link_transmitter import LinkTransmitter
from gnuradio.ifdma.phy.transmit.shaping import Shaper
from support.channel import Channel
from support.link import send

AIR = ifdma.AirConfig()
LEAD, MESSAGE = b"the lead", bytes(range(60))


def read_head(channel, pulse=0.0, pulse_at=2300, message=MESSAGE, equaliser=None):
    head, rng = Head(AIR), np.random.default_rng(0)
    shape = head.shape(1, len(MESSAGE), 1)
    samples = channel.apply(Shaper(AIR).shape([head.chips(LEAD, message, shape)], 0.5), rng)
    samples[pulse_at : pulse_at + 60] += pulse  # by default, in the pilot after the lead
    centre = 2 * tail_chips(AIR)
    arrival = Arrival(centre, centre, centre, centre, 0.0, [0], [1.0], certain=True)
    start = centre + 1.5 * head.cp_len
    return (equaliser or HeadEqualiser(AIR, head)).read_if_clear(samples, start, arrival, shape, len(MESSAGE))


@pytest.mark.parametrize("echoes", [(1,), (1, 0, 0, 0.9j), (0.5, 1, 0, 0, 0, -0.7)])
def test_a_clear_head_gives_its_message_carrier_and_clock(echoes):
    lead, message, frequency, drift = read_head(
        Channel(echoes, 0.3, clock_ppm=60, frequency=2e-5, noise=1e-4)
    )
    assert (lead, message) == (LEAD, MESSAGE)
    assert frequency == pytest.approx(2e-5, abs=1e-6)
    assert drift == pytest.approx(60e-6, abs=8e-6)


def test_a_description_that_has_repeated_is_not_taken_for_one_that_differs_by_a_bit():
    equaliser, other = HeadEqualiser(AIR, Head(AIR)), MESSAGE[:-1] + bytes([MESSAGE[-1] ^ 1])
    for message in 3 * [MESSAGE] + 3 * [other] + [MESSAGE]:
        assert read_head(Channel(noise=1e-4), message=message, equaliser=equaliser)[1] == message


def test_a_weak_or_a_struck_head_is_left_to_the_full_equaliser():
    assert read_head(Channel(noise=0.1))[:2] == (None, None)
    pulse = 3 * np.exp(1j * np.arange(60) ** 2)
    assert read_head(Channel(noise=1e-4), pulse)[:2] == (None, None)
    assert read_head(Channel(noise=1e-4), pulse, pulse_at=2300 + 7 * 160)[:2] == (LEAD, None)


@pytest.mark.parametrize("mcs", ["qpsk-uncoded", "qpsk-ldpc-1/2"])  # in formats 1 and 2
def test_a_usual_head_gives_in_one_step_what_it_would_in_two(mcs, monkeypatch):
    rng, sender, bursts = np.random.default_rng(0), LinkTransmitter(ifdma.AirConfig(mcs=mcs)), []
    for sizes in [{0: 32}, {0: 48}, dict.fromkeys(range(4), 15), {0: 32}]:  # the third says more
        sender.set_map(ifdma.allocate(sizes))
        for size in (30, 50, 10, 40):
            sender.queue(0).put(rng.bytes(size))
            bursts += sender.bursts()
    heard = Channel(delay=0.4, frequency=1e-3, noise=1e-4).apply(np.concatenate(bursts), rng)

    def frames():
        receiver = FrameReceiver(AIR)
        return [replace(frame, equalised=None) for frame in [*receiver.push(heard), *receiver.flush()]]

    usual, read_if_usual = [], HeaderReader.read_if_usual
    monkeypatch.setattr(
        HeaderReader, "read_if_usual", lambda *a: usual.append(read_if_usual(*a)) or usual[-1]
    )
    quick = frames()
    monkeypatch.setattr(HeaderReader, "read_if_usual", lambda *_: None)
    assert len(quick) == 16 and quick == frames()
    assert [bool(header) for header in usual[8:]] == [False, False, True, True] * 2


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


def test_a_worker_that_starts_and_stops_at_any_time_changes_nothing():
    samples = np.concatenate(send({1: 32, 2: 7}, frames=30)[1])
    samples = np.delete(samples, np.s_[200_000:201_000])  # so that one body has to be mended
    expected = [(frame.segments, frame.snr_db) for frame in FrameReceiver(AIR).push(samples)]
    receiver, frames = FrameReceiver(AIR), []
    for turn, at in enumerate(range(0, len(samples), 100_000)):
        receiver.worker.start() if turn % 3 else receiver.worker.stop()
        frames += receiver.push(samples[at : at + 100_000], more_soon=True)
    frames += receiver.push(samples[:0])
    assert any(frame.damaged for frame in frames)
    assert [(frame.segments, frame.snr_db) for frame in frames] == expected


def test_a_queued_body_keeps_what_it_needs_and_raises_its_error_in_its_turn():
    def put(start):
        body = Body(AIR, ifdma.allocate({1: 32}), {1: parse_mcs("qpsk-uncoded")})
        samples = Shaper(AIR).shape([body.chips([MESSAGE], 20, 0)], 0.5).repeat(2)[::2]  # to be copied
        transform, alignment = _kernels.Spectra(64, 16, AIR.rolloff), _kernels.Alignment(start)
        queue.put(body.kernel, transform, body.pattern(20), samples, alignment, [len(MESSAGE)], 0)

    queue, start = _kernels.BodyQueue(), 2 * tail_chips(AIR) + AIR.cp_len
    put(start), put(1e13), put(start)
    gc.collect(), queue.start()
    assert queue.take()[1] == [MESSAGE]
    with pytest.raises(ValueError, match="alignment is out of range"):
        queue.take()
    assert queue.take()[1] == [MESSAGE]
    with pytest.raises(ValueError, match="no job"):
        queue.take()


def test_clipped_and_invalid_samples_are_counted_wherever_they_fall():
    samples = np.random.default_rng(0).normal(size=(5000, 2)).astype(np.float32)
    samples[[0, 1, 1023, 1024, 3000, 3001, 3002], 0] = samples[[2047, 2048], 1] = 1
    samples[[2, 4095, 4999], 1] = np.nan, np.inf, 1e20
    buffer = SampleBuffer()
    buffer.append(samples.view(np.complex64).ravel())
    assert (buffer.clipped, buffer.invalid) == (5, 3)
    samples[[2, 4095, 4999]] = 0
    assert np.array_equal(buffer.view(0, 5000), samples.view(np.complex64).ravel())
