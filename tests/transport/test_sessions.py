"""Retransmission over a channel that loses whole segments, with no signals."""

import tracemalloc
from random import Random

import pytest
from gnuradio.ifdma.phy.format.packets import with_crc
from gnuradio.ifdma.transport.sessions import Outbox, new_session

LEAD, NONCE = 3, 0xC0FFEE


def exchange(packets, frames, capacities, loss, seed, reliable=True):
    """Both ends send `packets`. Returns what each got, and the sessions with their outboxes."""
    rng, outboxes = Random(seed), [Outbox(), Outbox()]
    ends = [new_session(reliable, outbox, NONCE, LEAD) for outbox in outboxes]
    for outbox in outboxes:
        for packet in packets:
            outbox.put(packet)
    flying, got = {}, [[], []]
    for frame in range(65_500, 65_500 + frames):
        for side, end in enumerate(ends):
            segment = flying.pop((1 - side, frame - LEAD), None)
            if segment is not None and rng.random() >= loss:
                got[side] += end.take(frame - LEAD, segment) or []
            flying[side, frame] = end.segment(frame, capacity := rng.choice(capacities))
            assert len(flying[side, frame]) == capacity
    return got, ends, outboxes


def random_packets(seed, count=60):
    rng = Random(seed)
    return [rng.choice([rng.randbytes, bytes])(rng.choice([1, 2, 50, 700])) for _ in range(count)]


@pytest.mark.parametrize("loss", [0, 0.1, 0.6])
@pytest.mark.parametrize("seed", range(3))
def test_packets_arrive_once_and_in_order(loss, seed):
    packets = random_packets(seed)
    got, ends, outboxes = exchange(packets, 1500, [0, 11, 12, 90, 200], loss, seed)
    assert got == [packets, packets] and not any(end.unfinished() for end in ends)
    assert outboxes[0].counts["sent"] == len(packets)


def test_what_is_sent_again_shares_a_segment_with_new_data():
    got, _, _ = exchange([bytes(98)] * 70_000, 8000, [1009, 909], 0.2, 0)
    assert 100 * len(got[0]) == pytest.approx(0.8 * 8000 * 950, rel=0.04)


def test_a_loss_costs_only_the_segment_lost():
    got, _, _ = exchange([bytes(98)] * 8000, 8000, [109], 0.2, 0)
    assert len(got[0]) == pytest.approx(0.8 * 8000, rel=0.04)  # seven standard deviations


@pytest.mark.parametrize("frames", [10, 25, 40])
def test_when_cut_short_every_packet_has_arrived_or_is_given_back(frames):
    packets = random_packets(0)
    got, ends, outboxes = exchange(packets, frames, [200], 0.3, frames)
    given_back = ends[0].unfinished() + outboxes[0].take_all()
    assert got[1] == packets[: len(got[1])] and given_back == packets[len(packets) - len(given_back) :]
    assert len(got[1]) + len(given_back) >= len(packets) > len(got[1])


def test_offsets_wrap_with_the_largest_packets():
    packets = [Random(index).randbytes(65535) for index in range(300)]
    assert exchange(packets, 120, [400_000], 0.1, 0)[0][0] == packets


def test_without_retransmission_losses_are_counted():
    packets = [index.to_bytes(40, "big") for index in range(400)]
    got, _, outboxes = exchange(packets, 120, [200], 0.2, 0, reliable=False)
    assert got[0] == sorted(set(got[0]) & set(packets))
    assert 200 < len(got[0]) < 395  # 302 over 200 seeds, with a standard deviation of 18
    assert outboxes[0].counts["lost"] == packets.index(got[0][-1]) + 1 - len(got[0])


def test_another_session_or_frame_does_not_pass():
    segment = new_session(True, Outbox(), NONCE, LEAD).segment(5, 50)
    assert new_session(True, Outbox(), NONCE, LEAD).take(5, segment) == []
    assert new_session(True, Outbox(), NONCE, LEAD).take(6, segment) is None
    assert new_session(True, Outbox(), NONCE + 1, LEAD).take(5, segment) is None


@pytest.mark.parametrize("reliable", [True, False])
def test_hostile_segments_under_a_valid_crc_are_survived_in_bounded_memory(reliable):
    rng, session = Random(0), new_session(reliable, Outbox(), NONCE, LEAD)
    tracemalloc.start()
    for frame in range(1500):
        filler = rng.choice([rng.randbytes, bytes, lambda size: b"\xff" * size])
        content = rng.randbytes(rng.choice([0, 4])) + filler(rng.choice([10, 60, 30_000]))
        content += rng.choice([b"", rng.randbytes(3) + b"\0\0" + rng.randbytes(1) + b"\x81", b"\xff"])
        packets = session.take(frame, with_crc(content, NONCE ^ frame ^ rng.randrange(2) << 16))
        assert all(1 <= len(packet) <= 65535 for packet in packets)
        assert len(session.segment(frame + LEAD, 40)) == 40
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 12e6


@pytest.mark.parametrize("reliable", [True, False])
def test_a_backlog_upstream_counts_as_demand_until_word_of_it_is_stale(reliable):
    outbox = Outbox()
    session, outbox.upstream, demands = new_session(reliable, outbox, NONCE, LEAD), 5000, []
    for frame in range(4):
        demands.append(session.demand())
        session.segment(frame, 100)
    assert demands == [5000, 5000, 5000, 0]


@pytest.mark.parametrize("reliable", [True, False])
def test_room_is_two_segments_less_what_waits(reliable):
    outbox = Outbox()
    session, outbox.upstream = new_session(reliable, outbox, NONCE, LEAD), 5000
    assert session.room(1000) == 2000
    outbox.put(bytes(1500))
    assert 480 < session.room(1000) < 500  # a packet has a few bytes of framing


def test_a_sender_that_hears_nothing_stops_before_its_offsets_become_ambiguous():
    outbox = Outbox()
    session = new_session(True, outbox, NONCE, LEAD)
    for _ in range(200):
        outbox.put(bytes(65535))
    for frame in range(40):
        session.segment(frame, 400_000)
    assert 0 < 65535 * len(session.unfinished()) < 1 << 23
