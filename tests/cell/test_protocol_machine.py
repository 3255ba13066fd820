"""Whatever is lost of beacons, grants, requests and feedback, packets arrive once and in order."""

from random import Random

from gnuradio.ifdma.cell.events import Failed, Received
from gnuradio.ifdma.cell.protocol.fields import AUTO_SIZE
from gnuradio.ifdma.phy.format.mcs import parse_mcs
from gnuradio.ifdma.simulation.cell_medium import ACCESS_POINT, Path
from gnuradio.ifdma.transport.combining import SOFT_BITS_MEMORY
from gnuradio.ifdma.transport.segments import OFFSETS
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule
from support.cell import BareCell

USERS = (1, 2, 40_000)
users = st.sampled_from(USERS)
chances = st.sampled_from([0, 0, 0.1, 0.4, 1])


class Protocol(RuleBasedStateMachine):
    """Frame numbers start just short of their wrap on the air, and so do the offsets of each stream."""

    @initialize(seed=st.integers(0, 999), latency=st.sampled_from([0.01, 0.04]), before=st.integers(1, 300))
    def start(self, seed, latency, before):
        self.cell = cell = BareCell(snr_db=12, seed=seed, latency=latency)
        cell.frame, self.rng, self.losses = 65_536 - before, Random(seed), {}
        cell.is_lost = lambda what, user: self.rng.random() < self.losses.get(what, 0)
        for user, size, fading in zip(USERS, (None, 8, None), ("eva", "", ""), strict=True):
            cell.join(user, size, path=Path(fading=fading))
        self.sent = {(user, up): 0 for user in USERS for up in (True, False)}
        self.arrived, self.failed = ({flow: [] for flow in self.sent} for _ in range(2))
        cell.until(lambda: len(cell.hub.stations()) == len(USERS) and cell.hub.members[2].active)
        for user, member in cell.hub.members.items():
            for session in member.session, cell.stations[user].session:
                if session:
                    near_the_wrap = OFFSETS - 3 * before
                    session._outgoing.sent = session._outgoing.acknowledged = near_the_wrap
                    session._incoming.received = near_the_wrap

    @rule(user=users, up=st.booleans(), count=st.integers(1, 40), size=st.sampled_from([4, 60, 900]))
    def send(self, user, up, count, size):
        outbox = self.cell.stations[user].outbox if up else self.cell.hub.outboxes[user]
        for _ in range(count):
            outbox.put(self.sent[user, up].to_bytes(4, "big").ljust(size, b"\0"))
            self.sent[user, up] += 1

    @rule(beacon=chances, downlink=chances, uplink=chances, request=chances, frames=st.integers(1, 70))
    def lose(self, frames, **losses):
        self.losses = losses
        self.run(frames)

    @rule(frames=st.integers(1, 30))
    def run(self, frames):
        self.cell.log.clear()
        self.cell.run(frames)
        for where, event in self.cell.log:
            if isinstance(event, Received | Failed):
                up = (where == ACCESS_POINT) == isinstance(event, Received)
                numbers = self.arrived if isinstance(event, Received) else self.failed
                numbers[event.user, up].append(int.from_bytes(event.payload[:4], "big"))

    @rule(
        user=users,
        size=st.sampled_from([AUTO_SIZE, 3, 16]),
        mcs=st.sampled_from(["", "qpsk-1/2", "qpsk-ldpc-3/4"]),
    )
    def change_wishes(self, user, size, mcs):
        self.cell.wish(user, size=size, mcs=parse_mcs(mcs) if mcs else None)

    @rule(user=users, loss_db=st.sampled_from([0, 6, 15]))
    def move(self, user, loss_db):
        self.cell.paths[user] = Path(loss_db=loss_db, fading=self.cell.paths[user].fading)

    @invariant()
    def none_comes_twice_or_out_of_order(self):
        assert all(numbers == sorted(set(numbers)) for numbers in self.arrived.values())

    @invariant()
    def soft_bits_keep_within_their_bound(self):
        assert 0 <= self.cell.hub.members.soft_memory.free <= SOFT_BITS_MEMORY

    def teardown(self):
        """Once the losses stop, each packet arrives, or has been given back because its session ended."""
        if not hasattr(self, "sent"):
            return
        self.losses = {}
        for user in USERS:
            self.move(user, 0)
        for _ in range(300):
            missing = {
                flow: set(range(count)) - {*self.arrived[flow], *self.failed[flow]}
                for flow, count in self.sent.items()
            }
            if not any(missing.values()):
                break
            self.run(10)
        assert not any(missing.values())
        self.none_comes_twice_or_out_of_order()


Protocol.TestCase.settings = settings(
    max_examples=40,
    stateful_step_count=25,
    deadline=None,
    derandomize=True,
    database=None,
    phases=[Phase.generate],
    report_multiple_bugs=False,
)
TestProtocol = Protocol.TestCase
