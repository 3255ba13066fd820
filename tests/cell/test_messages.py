"""The messages' bytes: what is written is read, and what is hostile does no harm."""

from random import Random

import pytest
from gnuradio.ifdma.cell.access_point.control import AccessPoint, HeardSlot
from gnuradio.ifdma.cell.access_point.corrections import Reading
from gnuradio.ifdma.cell.protocol.beacon import Beacon
from gnuradio.ifdma.cell.protocol.fields import AUTO_SIZE
from gnuradio.ifdma.cell.protocol.requests import REQUEST_SIZE, Report, Request, Wishes
from gnuradio.ifdma.phy.format.mcs import SCHEMES
from gnuradio.ifdma.phy.format.packets import with_crc
from gnuradio.ifdma.phy.receive.request_slots import Levels
from gnuradio.ifdma.simulation.allocation import Allocator
from support.cell import AIR, mutated

HEARD = Reading(Levels(1.0, 1e-4, 25.0), 0.0, 0.0)


def bits(text):
    text = text.replace(" ", "")
    return int(text.ljust(-(-len(text) // 8) * 8, "0"), 2).to_bytes(-(-len(text) // 8), "big")


def test_a_request_and_an_empty_beacon_are_as_the_manual_says():
    request = Request(0xABCD, 258, 0x010203, 5, Wishes(16, SCHEMES[5], True, 1, 3), True)
    fields = "00101 1 1 1 00000010000 000101 001 0011"
    assert request.to_bytes() == with_crc(bytes.fromhex("03 abcd 0102 010203") + bits(fields))
    assert Request.from_bytes(request.to_bytes()) == request
    hub = AccessPoint(AIR, 3, 128, cell_id=2)
    hub.run = 0x1234
    assert hub.announce(3).control == bytes.fromhex("03 1234") + bits(
        "0001111111 0 011 010 1 0001000 1 1 1 1"
    )


def test_every_report_can_be_read_and_backlogs_are_never_understated():
    assert all(Report.from_bytes(bytes([a, b])).backlog >= 0 for a in range(256) for b in (0, 255))
    for backlog in (0, 1, 84, 1500, 1 << 20):
        report = Report.from_bytes(Report(backlog, True, 12.3).to_bytes())
        assert backlog <= report.backlog <= 1.13 * backlog + 1 and report[1:] == (True, 12.25)
    assert Report.from_bytes(Report(0, False, None).to_bytes()).snr_db is None


@pytest.mark.parametrize("other", ["protocol 2", "cell", "frame"])
def test_a_request_for_somebody_else_is_counted_and_is_no_collision(other):
    hub = AccessPoint(AIR, 3, 128)
    announcement = hub.announce(3)
    beacon = announcement.beacon._replace(cell_id=int(other == "cell"))
    message = Request(beacon.tag(3 + (other == "frame")), 1, 7, 0, Wishes(), True).to_bytes()
    if other == "protocol 2":
        message = with_crc(bytes.fromhex("02 0001 00000007 0010 05 03 00"))
    hub.hear_slots(announcement, [HeardSlot(0, message, HEARD)])
    assert (hub.foreign_requests, hub.requests, hub.collisions, len(hub.members)) == (1, 0, 0, 0)
    assert ("speaks protocol 2" in hub.mismatch) == (other == "protocol 2")


class Anything:
    """Symbols that hold reports and feedback that say anything, under a valid CRC or not."""

    def __init__(self, rng, seed):
        self.size = 20
        self._segment = with_crc(
            rng.randbytes(15) + bytes([rng.randrange(128, 256)]), seed ^ rng.randrange(2)
        )

    def decode(self):
        return self._segment

    def add_to(self, soft, how):
        return self


def test_hostile_requests_and_segments_under_a_valid_crc():
    rng, hub, flying = Random(0), AccessPoint(AIR, 3, 128), {}
    allocator = Allocator(hub)

    def reading():
        levels = Levels(rng.choice([0, 1e-9, 1, 1e9]), rng.random(), rng.uniform(-30, 60))
        return Reading(levels, rng.uniform(-0.5, 0.5), rng.choice([-99, 999, 99_999]))

    for frame in range(1700):
        if (sent := flying.pop(frame, None)) and frame < 700:
            wishes = Wishes(rng.choice([0, 1, 2, 1000, AUTO_SIZE]), rng.choice([rng.choice(SCHEMES), None]))
            names = sent.beacon.tag(sent.frame), rng.randrange(70), rng.randrange(2), 0
            good = Request(*names, rng.choice([wishes, wishes, None]), True, rng.randrange(9999))
            message = with_crc(mutated(rng, good.to_bytes()[: REQUEST_SIZE - 4]))
            hub.hear_slots(sent, [HeardSlot(0, message, reading())] if sent.beacon.layout.slots() else [])
        for expected in sent.expected.values() if sent else ():
            seed = expected.terms.member.nonce ^ 1 << 31 ^ frame - expected.how.age
            hub.hear_body(frame, expected, Anything(rng, seed if frame < 700 else 99), reading())
        announcement = flying[frame + 6] = hub.announce(frame + 3)
        beacon, read = (
            announcement.beacon,
            Beacon.from_bytes(announcement.control, AIR, announcement.beacon.downlink),
        )
        assert (
            read._replace(uplink=None) == beacon._replace(uplink=None)
            and read.uplink.schemes == beacon.uplink.schemes
        )
        allocator.take_events()
    assert hub.requests > 120 and not hub.members and not hub.outboxes


def test_a_tag_wraps_as_the_manual_says():
    beacon = AccessPoint(AIR, 3, 128, cell_id=65_535).announce(3).beacon._replace(run=65_000)
    assert beacon.tag(70_000) == (65_000 + 251 * 65_535 + 70_000) % 65_536
