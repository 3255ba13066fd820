"""Several transmitters take turns. What was lost is known, because the test throws it away."""

import numpy as np
import pytest
from gnuradio import ifdma
from gnuradio.ifdma.phy.receive.senders import Senders
from gnuradio.ifdma.phy.transmit.link_transmitter import LinkTransmitter
from support.link import receive

AIR = ifdma.AirConfig(frame_blocks=96)


def bursts(user, sizes, count, frames_each=1.0):
    """`count` packets, each of which begins a frame, and may run on into others."""
    sender, rng = LinkTransmitter(AIR), np.random.default_rng(user)
    sender.set_map(ifdma.allocate(sizes))
    made = []
    for _ in range(count):
        sender.queue(user).put(rng.bytes(int(frames_each * sender.frame_bytes(user)) - 20))
        made += sender.bursts()
    return made


def in_turn(*senders, seed=0):
    turns = np.random.default_rng(seed).permutation([at for at, own in enumerate(senders) for _ in own])
    queues = [iter(own) for own in senders]
    return [next(queues[at]) for at in turns]


def counted(air):
    _, stats = receive([np.pad(burst, 200) for burst in air], AIR)
    return stats["packets"], stats["lost"], stats["lost_frames"], stats["bad_crc"]


@pytest.mark.parametrize("shared_map", [False, True])
@pytest.mark.parametrize("frames_each", [1, 3])
def test_senders_that_take_uneven_turns_lose_nothing(shared_map, frames_each):
    counts = {1: 8, 2: 3, 3: 5}
    own = [
        bursts(user, dict.fromkeys(counts if shared_map else [user], 8), count, frames_each)
        for user, count in counts.items()
    ]
    assert counted(in_turn(*own)) == (16, 0, 0, 0)


def test_real_losses_are_counted_beside_another_sender():
    one, two = bursts(1, {1: 8}, 8), bursts(2, {2: 8}, 4, frames_each=3)
    del one[5:7], one[2], two[4]
    assert counted(in_turn(one, two)) == (8, 4, 4, 0)


def test_one_sender_restarts_while_another_is_inside_a_packet():
    one, two = bursts(1, {1: 8}, 4) + bursts(1, {1: 8}, 4), bursts(2, {2: 8}, 2, frames_each=4)
    assert counted([burst for pair in zip(one, two, strict=True) for burst in pair]) == (10, 0, 0, 0)


@pytest.mark.parametrize(
    ("frames", "lost"),
    [
        ("1:0 2:1 1:2 2:3 1:5", 1),  # one sender, whose map has each user in turn
        ("1:65534 1:65535 1:1", 1),
        ("1:0 2:1 2:2 1:1 2:3 1:3", 1),  # two senders, of which the second seemed to continue the first
        ("1:100 2:130 1:101 2:131 1:103", 1),  # both were sending before the receiver began
    ],
)
@pytest.mark.parametrize("shared_map", [False, True])
def test_lost_frames_by_their_numbers(frames, lost, shared_map):
    senders = Senders()
    for user, number in (map(int, frame.split(":")) for frame in frames.split()):
        senders.hear(number, [1, 2] if shared_map else [user], [user])
    assert senders.lost_frames == lost
