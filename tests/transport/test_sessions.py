"""Retransmission over a channel that loses or damages whole segments, with no signals."""

import tracemalloc
from random import Random

import pytest
from gnuradio.ifdma.phy.format.mcs import parse_mcs
from gnuradio.ifdma.phy.format.packets import with_crc
from gnuradio.ifdma.phy.format.redundancy import Repeat
from gnuradio.ifdma.transport.combining import (
    KEPT,
    MAX_TRANSMISSIONS,
    ONCE,
    SCATTERED,
    SoftMemory,
    Transmission,
)
from gnuradio.ifdma.transport.outbox import Outbox
from gnuradio.ifdma.transport.segments import MIN_SEGMENT, OFFSETS
from gnuradio.ifdma.transport.sessions import new_session

DELAY, NONCE, MCS = 3, 0xC0FFEE, parse_mcs("qpsk-ldpc-1/2")


class Symbols:
    """A segment decodes once the `shares` of its transmissions add up to 1."""

    def __init__(self, sent, share=1.0):
        self.segment = sent.segment if isinstance(sent, Repeat) else sent
        self.size, self.share = len(self.segment), share

    def decode(self):
        return self.segment if self.share >= 1 else bytes(self.size)

    def add_to(self, soft, how):
        assert soft is None or soft.segment == self.segment
        soft = soft or Symbols(self.segment, 0)
        soft.share += self.share
        return soft


def pair(reliable=True, memory=None):
    outboxes = [Outbox(), Outbox()]
    return [new_session(reliable, outboxes[n], NONCE, DELAY, n == 0, memory) for n in (0, 1)], outboxes


def exchange(packets, frames, capacities, loss, seed, reliable=True, shares=(1,), how=ONCE, duty=1.0):
    """Both ends send `packets`, each deciding its own repeats as on a link, in a `duty` of the frames."""
    rng, (ends, outboxes) = Random(seed), pair(reliable)
    for outbox in outboxes:
        for packet in packets:
            outbox.put(packet)
    flying, got = {}, [[], []]
    for frame in range(65_500, 65_500 + frames):
        for side, end in enumerate(ends):
            sent, sent_as = flying.pop((1 - side, frame - DELAY), (None, None))
            if sent and rng.random() >= loss:
                arrival = end.hear(frame - DELAY, Symbols(sent, rng.choice(shares)), sent_as)
                got[side] += arrival.packets if arrival else []
            again, size = end.repeat_to_send(frame), rng.choice(capacities)
            if rng.random() < duty and (again or end.backlog(frame) or end.owes or end.must_probe(frame)):
                sent = end.segment(frame, size, MCS, again or how)
                assert again or (sent is None if size < MIN_SEGMENT else Symbols(sent).size == size)
                flying[side, frame] = sent, again or how
    return got, ends, outboxes


def random_packets(seed, count=60):
    rng = Random(seed)
    return [rng.choice([rng.randbytes, bytes])(rng.choice([1, 2, 50, 700])) for _ in range(count)]


@pytest.mark.parametrize(("loss", "duty"), [(0, 0.3), (0.1, 1), (0.6, 1)])
@pytest.mark.parametrize("how", [ONCE, KEPT, SCATTERED])
def test_packets_arrive_once_and_in_order_and_then_both_ends_fall_silent(loss, how, duty):
    packets, shares = random_packets(0), (1,) if how is ONCE else (0.1, 0.5, 1)
    got, ends, outboxes = exchange(
        packets, int((1000 + 6000 * loss) / duty), [0, 11, 12, 90, 200], loss, 1, True, shares, how, duty
    )
    assert got == [packets, packets] and outboxes[0].counts["sent"] == len(packets)
    assert not any(end.unfinished() or end.owes or end.must_probe(1 << 20) for end in ends)


def test_the_smallest_segments_make_way_both_ways():
    packets = random_packets(0, 8)
    assert exchange(packets, 9000, [MIN_SEGMENT], 0.3, 0)[0] == [packets, packets]


def test_a_loss_costs_only_the_segment_lost():
    got, _, _ = exchange([bytes(98)] * 40_000, 4000, [1009, 909], 0.2, 0)
    assert 100 * len(got[0]) == pytest.approx(0.8 * 4000 * 942, rel=0.04)  # five standard deviations


def test_repeats_add_up_where_no_transmission_is_enough():
    (sender, hearer), (outbox, inbox) = pair()
    for _ in range(20_000):
        outbox.put(bytes(98))
    flying = {}
    for frame in range(2000):
        if sent := flying.pop(frame - DELAY, None):
            hearer.hear(frame - DELAY, Symbols(sent[0], 0.5), sent[1])
            sender.hear(frame - DELAY, Symbols(sent[2]), ONCE)
        how = sender.repeat_to_send(frame) or SCATTERED
        flying[frame] = sender.segment(frame, 1000, MCS, how), how, hearer.segment(frame, 30, MCS, ONCE)
    assert 100 * inbox.counts["received"] == pytest.approx(2000 / 2 * 989, rel=0.02)
    assert inbox.counts["combined"] == pytest.approx(1000, rel=0.02)


def test_a_receiver_can_ask_for_the_repeats_and_gives_up_in_the_end():
    (sender, hearer), (outbox, _) = pair()
    outbox.put(b"packet")
    how, versions = KEPT, []
    for frame in range(0, 100, 2 * DELAY):
        versions.append(how.version)
        assert not hearer.hear(frame, Symbols(sender.segment(frame, 50, MCS, how), 0.01), how)
        if not (how := hearer.repeat_to_ask_for(frame + 2 * DELAY)):
            break
        assert not hearer.repeat_to_ask_for(frame + 2 * DELAY + 1)
    assert versions == [0, 2, 3, 1, 0, 2][:MAX_TRANSMISSIONS]
    sender.hear(40, Symbols(hearer.segment(40, 50, MCS, ONCE)), ONCE)
    assert hearer.hear(43, Symbols(sender.segment(43, 50, MCS, ONCE)), ONCE).packets == [b"packet"]


def test_sessions_that_share_a_memory_keep_within_it_and_give_it_back():
    memory = SoftMemory(1_000_000)
    ends, _ = pair(memory=memory)
    for frame in range(100):
        ends[frame % 2].hear(frame, Symbols(bytes(1000), 0), KEPT)
    assert 0 < 40 * 1000 * sum(len(end.held) for end in ends) <= 1_000_000
    for end in ends:
        end.close()
    assert memory.free == 1_000_000


@pytest.mark.parametrize("frames", [10, 25, 40])
def test_when_cut_short_every_packet_has_arrived_or_is_given_back(frames):
    packets = random_packets(0)
    got, ends, outboxes = exchange(packets, frames, [200], 0.3, frames)
    given_back = ends[0].close() + outboxes[0].take_all()
    assert got[1] == packets[: len(got[1])] and given_back == packets[len(packets) - len(given_back) :]
    assert len(got[1]) + len(given_back) >= len(packets) > len(got[1])


def test_offsets_wrap_with_the_largest_packets():
    packets = [Random(index).randbytes(65535) for index in range(300)]
    assert exchange(packets, 140, [400_000], 0.1, 0)[0][0] == packets


def test_without_retransmission_losses_are_counted_and_pauses_are_none():
    packets = [index.to_bytes(40, "big") for index in range(400)]
    got, _, outboxes = exchange(packets, 120, [200], 0.2, 0, reliable=False)
    assert got[0] == sorted(set(got[0]) & set(packets))
    assert 200 < len(got[0]) < 395  # 302 over 200 seeds, with a standard deviation of 18
    assert outboxes[0].counts["lost"] == packets.index(got[0][-1]) + 1 - len(got[0])
    assert exchange(packets, 900, [200], 0, 0, reliable=False, duty=0.3)[0][0] == packets


def test_another_session_or_frame_or_its_own_echo_does_not_pass():
    segment = Symbols(new_session(True, Outbox(), NONCE, DELAY, True).segment(5, 50, MCS, ONCE))
    heard = [
        new_session(True, Outbox(), nonce, DELAY, caller).hear(frame, segment, ONCE)
        for nonce, caller, frame in [(NONCE, False, 5), (NONCE, False, 6), (7, False, 5), (NONCE, True, 5)]
    ]
    assert list(map(bool, heard)) == [True, False, False, False]


@pytest.mark.parametrize("reliable", [True, False])
@pytest.mark.parametrize("wraps", [1, 70_000])
def test_the_two_ends_need_not_have_seen_as_many_wraps(wraps, reliable):
    (sender, hearer), (outbox, _) = pair(reliable)
    outbox.put(b"packet")
    arrival = hearer.hear(0, Symbols(sender.segment(wraps << 16, 50, MCS, ONCE, lambda _: b"hi")), ONCE)
    assert (arrival.packets, arrival.report) == ([b"packet"], b"hi")


@pytest.mark.parametrize("reliable", [True, False])
def test_hostile_segments_under_a_valid_crc_are_survived_in_bounded_memory(reliable):
    rng, ((_, session), (_, outbox)), taken = Random(0), pair(reliable), 0
    tracemalloc.start()
    for frame in range(1500):
        filler = rng.choice([rng.randbytes, bytes, lambda size: b"\xff" * size])
        content = rng.randbytes(rng.choice([0, 4])) + filler(rng.choice([10, 60, 30_000]))
        content += rng.choice(
            [b"", rng.randbytes(3) + b"\0\0" + rng.randbytes(1) + b"\x82", b"\xb1", b"\x81"]
        )
        if arrival := session.hear(frame, Symbols(with_crc(content, NONCE ^ 1 << 31 ^ frame)), ONCE):
            taken += 1
            assert all(1 <= len(packet) <= 65535 for packet in arrival.packets)
        outbox.put(bytes(20))
        assert len(session.segment(frame + DELAY, 40, MCS, KEPT)) == 40
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 12e6 and taken > 400


@pytest.mark.parametrize("reliable", [True, False])
def test_a_backlog_upstream_counts_until_word_of_it_is_stale_but_takes_no_room(reliable):
    (session, _), (outbox, _) = pair(reliable)
    outbox.upstream = 5000
    assert session.room(1000) == 2000
    assert [session.backlog(frame) for frame in range(4)] == [5000, 5000, 5000, 0]
    outbox.put(bytes(1500))
    assert 480 < session.room(1000) < 500  # a packet has a few bytes of framing


def test_a_sender_that_hears_nothing_stops_before_its_offsets_become_ambiguous():
    (session, _), (outbox, _) = pair()
    for _ in range(200):
        outbox.put(bytes(65535))
    for frame in range(40):
        session.segment(frame, 400_000, MCS, ONCE)
    assert 0 < 65535 * len(session.unfinished()) < 1 << 23


def test_a_repeat_is_the_first_segment_in_the_version_that_was_asked_for():
    (sender, _), (outbox, _) = pair()
    outbox.put(b"packet")
    first = sender.segment(7, 50, MCS, KEPT)
    again = sender.segment(19, 80, parse_mcs("16qam-ldpc-3/4"), Transmission(True, True, 12, 3))
    assert again == Repeat(first, MCS, 7, 3, True)


def test_one_session_cannot_take_all_the_memory_for_soft_bits():
    (_, hearer), _ = pair()
    for frame in range(200):
        hearer.hear(frame, Symbols(bytes(20), 0), KEPT)
    assert list(hearer.held) == list(range(64))


def test_a_segment_whose_repeats_never_come_is_let_go_and_its_sender_is_told():
    (_, hearer), _ = pair()
    hearer.hear(0, Symbols(bytes(20), 0), KEPT)
    hearer.segment(DELAY, 20, MCS, ONCE)
    asked = 0
    for frame in range(6, 100, 6):
        if how := hearer.repeat_to_ask_for(frame):
            hearer.miss(frame, how)
            asked += 1
    assert (asked, len(hearer.held), hearer.owes) == (3, 0, True)


def test_without_retransmission_the_count_of_pieces_wraps_unnoticed():
    (sender, hearer), (outbox, _) = pair(reliable=False)
    sender._made = hearer._next_heard = OFFSETS - 2
    outbox.put(packet := Random(0).randbytes(200))
    arrivals = [hearer.hear(n, Symbols(sender.segment(n, 50, MCS, ONCE)), ONCE) for n in range(6)]
    assert [packet for arrival in arrivals for packet in arrival.packets] == [packet]
