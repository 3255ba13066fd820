"""The two-way modem on air time. benchmarks/two_way.py measures the same things over more seeds."""

import numpy as np
import pytest
from gnuradio import ifdma
from gnuradio.ifdma.phy.format.ladder import LADDER
from gnuradio.ifdma.phy.format.mcs import parse_mcs
from gnuradio.ifdma.twoway.control import CONTROL_SIZE, Control
from gnuradio.ifdma.twoway.modem import TwoWayModem
from support.two_way_air import HACKRF, QUICK, RATE, Air, End, packets


def pair(radio=HACKRF, other=None, loss=0, seed=0, **options):
    a, b = End(1, radio, seed=seed, **options), End(2, other or radio, seed=seed, **options)
    return a, b, Air(a, b, loss, seed)


def meet(air):
    assert air.run(10, lambda: all(end.modem.stats()["state"] == "joined" for end in air.ends)) < 10
    air.run(0.7)


def exchange(air, there, back=(), seconds=60):
    """The seconds until each end has exactly the other's packets."""
    a, b = air.ends
    a.received.clear(), b.received.clear()
    a.send(there), b.send(back)
    taken = air.run(seconds, lambda: len(b.received) >= len(there) and len(a.received) >= len(back))
    assert b.received == list(there) and a.received == list(back)
    return taken


def test_hackrfs_answer_soon_and_fill_half_the_air():
    a, _, air = pair()
    meet(air)
    assert exchange(air, [b"ping"]) + exchange(air, [], [b"pong"]) < 0.25
    # The fastest scheme carries 4.7 Mb/s in these frames.
    assert 8e-3 * 500 / exchange(air, packets(500)) > 2
    assert not a.modem.stats()["resent"] and not a.failed


@pytest.mark.parametrize(
    ("radio", "other", "half_duplex"), [(HACKRF, HACKRF, True), (HACKRF, QUICK, True), (QUICK, QUICK, False)]
)
def test_files_cross_whole_with_a_fifth_of_all_bursts_lost(radio, other, half_duplex):
    a, b, air = pair(radio, other, loss=0.2, half_duplex=half_duplex, mcs="qpsk-ldpc-3/4", seed=1)
    exchange(air, packets(200), [*packets(60, 700, seed=1), bytes(65535), b"x"])
    assert air.lost and a.modem.stats()["resent"] + b.modem.stats()["resent"]
    assert not a.failed + b.failed and len(a.changes) == len(b.changes) == 1


@pytest.mark.parametrize("half_duplex", [True, False])
def test_nothing_is_sent_twice_on_a_clean_channel(half_duplex):
    a, b, air = pair(QUICK, half_duplex=half_duplex, mcs="16qam-3/4")
    meet(air)
    before = [end.modem.stats()["probes"] for end in (a, b)]
    exchange(air, packets(10))
    air.run(0.02)
    seconds = exchange(air, packets(200), packets(200, seed=1))
    assert seconds < (3.2 if half_duplex else 1)  # 1.6 Mb takes 0.82 s in this scheme
    for end, probes in zip((a, b), before, strict=True):
        stats = end.modem.stats()
        # On one frequency, its own bursts are 30 dB louder than the other's, and clip.
        assert (stats["clipped"], stats["foreign_frames"]) == (0, 0)
        assert half_duplex or (stats["resent"], stats["probes"]) == (0, probes)


def test_each_directions_scheme_follows_its_channel_down_and_up():
    a, b, air = pair(QUICK)
    for snr_db, count in (25, 150), (3, 60), (15, 200):
        b.snr_db = snr_db
        exchange(air, packets(count), packets(100))
        assert snr_db - 4 < LADDER[parse_mcs(a.modem.stats()["tx_mcs"])] < snr_db + 1
        assert b.modem.stats()["tx_mcs"].startswith("256qam")


@pytest.mark.parametrize("half_duplex", [True, False])
def test_repeats_add_up_where_no_single_frame_decodes(half_duplex):
    _, b, air = pair(QUICK, half_duplex=half_duplex, snr_db=7, mcs="16qam-ldpc-3/4")  # which needs 10 dB
    exchange(air, packets(30), packets(30), seconds=5)
    assert b.modem.stats()["combined"] >= 30_000 // 2700  # as many as the frames


@pytest.mark.parametrize("users", [(1, 2), (5, 3)])
def test_two_that_start_together_sort_it_out(users):
    a, b = (End(user) for user in users)
    assert exchange(Air(a, b), [b"there"], [b"back"]) < 8
    assert a.keyed[0] == b.keyed[0]  # their first calls did collide


def test_two_that_send_together_collide_only_once():
    a, b, air = pair()
    meet(air)
    probes = a.modem.stats()["probes"] + b.modem.stats()["probes"]
    assert exchange(air, [b"there"], [b"back"]) < 0.8
    assert a.modem.stats()["probes"] + b.modem.stats()["probes"] == probes + 1


@pytest.mark.parametrize("first", [0, 1])
def test_either_may_start_first_and_restart_within_a_transfer(first):
    *_, air = pair(QUICK)
    early, late = air.ends[first], air.ends[1 - first]
    sent, late.running = packets(400), False
    early.send(sent)
    air.run(2)
    late.running = True
    assert air.run(2, lambda: late.received) < 0.3
    air.run(0.3)
    late.restart(seed=7)
    before, late.received = late.received, []
    air.run(5, lambda: sent[-1] in late.received)
    # Whatever may have been lost is given back, and nothing else.
    given_back = len(early.failed)
    assert late.received == sent[-len(late.received) :] and before == sent[: len(before)]
    assert early.failed == sent[-len(late.received) - given_back : -len(late.received)]
    assert len(before) + given_back + len(late.received) >= len(sent)
    assert [change.event for change in early.changes] == ["joined", "lost", "joined"]


def test_a_session_outlasts_an_outage_and_ends_when_the_other_end_has_gone():
    a, _, air = pair(air=ifdma.AirConfig(frame_blocks=125))
    meet(air)
    air.loss = 1
    a.send([b"held up"])
    air.run(5)
    air.loss = 0
    assert air.run(5, lambda: not a.modem.stats()["queued"]) < 3 and air.ends[1].received == [b"held up"]
    air.ends[1].running = False
    a.send([b"too late"])
    assert 20 <= air.run(40, lambda: a.failed) < 22
    assert a.failed == [b"too late"] and a.changes[-1].reason == "it does not answer"


@pytest.mark.parametrize("alone", [False, True])
def test_an_idle_end_is_seldom_on_the_air(alone):
    a, b, air = pair()
    b.running = not alone
    air.run(30)
    assert 0 < a.on_air(0, 30) < 0.02 and b.on_air(0, 30) < 0.02
    assert a.on_air(5, 30) > 0 and len(a.changes) == (not alone)


def test_a_third_end_is_ignored():
    a, b, air = pair(QUICK)
    meet(air)
    stranger = TwoWayModem(ifdma.AirConfig(), 3, RATE, seed=1)
    a.modem.push(first_burst(stranger))
    exchange(air, packets(3), packets(3))
    assert a.modem.stats()["foreign_frames"] == 1 and len(a.changes) == len(b.changes) == 1


def first_burst(modem):
    modem.push(np.zeros(1 << 18, np.complex64))
    return np.pad(modem.take_bursts()[0].samples, 8192)


@pytest.mark.parametrize(
    ("options", "said"),
    [({"user": 1}, "user 1 too"), ({"half_duplex": False}, "does not take turns"), (None, "plain link")],
)
def test_an_end_of_another_kind_is_named(options, said):
    air, modem = ifdma.AirConfig(), TwoWayModem(ifdma.AirConfig(), 1, RATE, seed=1)
    if options:
        modem.push(first_burst(TwoWayModem(air, **{"user": 2, "sample_rate": RATE, "seed": 2} | options)))
    else:
        modem.push(np.pad(ifdma.transmit({2: [b"plain"]}, ifdma.allocate({2: 63}, 64)), 8192))
    assert said in modem.stats()["mismatch"] and modem.stats()["state"] == "searching"


def test_a_plain_receiver_names_a_two_way_end():
    stats = ifdma.receive(first_burst(TwoWayModem(ifdma.AirConfig(), 1, RATE, seed=1))).stats
    assert "two-way link" in stats["mismatch"] and (stats["wrong_settings"], stats["bad_crc"]) == (1, 0)


def test_control_bytes_are_as_documented_and_other_versions_are_named():
    data = bytes.fromhex("81 23 00000007 00000009 0102 03 0004 50 0016 141414 fd")
    control = Control.from_bytes(data)
    assert control[:5] == (7, 9, True, 0.064, 258) and control[6:] == (
        True,
        False,
        False,
        (True, False, 5, 2),
        3,
        1024,
    )
    assert control.advice.head_db == -3 and control.to_bytes() == data and len(data) == CONTROL_SIZE
    for wrong, said in (b"\x82", "protocol 2.*this end"), (b"\x03", "a cell"), (data[:-1], "no sense"):
        with pytest.raises(ValueError, match=said):
            Control.from_bytes(wrong)


@pytest.mark.parametrize("half_duplex", [True, False])
def test_feedback_arrives_though_both_ends_have_endless_data_and_no_first_frame_decodes(half_duplex):
    a, b, air = pair(QUICK, half_duplex=half_duplex, snr_db=7, mcs="16qam-ldpc-3/4")  # which needs 10 dB
    a.send(packets(2000)), b.send(packets(2000))
    assert air.run(2, lambda: min(len(a.received), len(b.received)) >= 20) < 2


def test_a_ping_beside_a_bulk_transfer_goes_with_the_next_burst():
    """The queue in front of the modem is a router's: it fills the room that it is given, pings first."""
    a, _, air = pair(air=ifdma.AirConfig(frame_blocks=375))
    meet(air)
    waiting, frames, delivered = [], [-1], air.ends[1].received

    def router():
        room, frames[0] = a.modem.room()[1] * (frames[0] != a.modem.frames), a.modem.frames
        a.send([waiting.pop() if waiting else bytes(1500) for _ in range(0, room, 1500)])

    air.run(1, host=router)
    for _ in range(2):
        bursts = len(a.keyed)
        air.run(2, lambda: len(a.keyed) > bursts, router)  # noqa: B023
        waiting.append(b"ping"), delivered.clear()
        air.run(3, lambda: b"ping" in delivered, router)
        assert len(a.keyed) == bursts + 2 and np.diff(a.keyed[-1]) > 0.25 * RATE
