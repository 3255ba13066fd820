"""Who is in the cell: joining, changing wishes, falling silent and leaving.

A member need have no grant. Only those to whom something has happened are looked at in each frame, so that
an idle one costs nothing but a call now and then.
"""

from collections import OrderedDict, defaultdict
from collections.abc import Iterator
from functools import partial
from itertools import count, islice

from ...phy.air import AirConfig
from ...transport.combining import SoftMemory
from ...transport.outbox import Outbox
from ...transport.sessions import new_session
from ..events import Ask, Change, Event, Failed, SizeWatch
from ..protocol.beacon import GONE, GRANTED, REFUSALS, Notice, quiet_frames
from ..protocol.fields import AUTO_SIZE
from ..protocol.layout import patience, too_narrow
from ..protocol.requests import Request, Wishes
from .band import Band, count_streams
from .corrections import Reading
from .member import NEVER, Member, Needs

_REFUSAL_FRAMES = 4  # for which a notice to a stranger is repeated
_MAX_REFUSALS = 64
_CHALLENGE_STRIKES = 4  # after which a member whose id another asks for is taken to have restarted
_CALL_PERIOD = 2  # frames between two calls to quiet members, at least
_LEAST_AUTOMATIC = 2  # subcarriers that fixed sizes must leave to the automatic ones


class Members(dict[int, Member]):
    def __init__(
        self, air: AirConfig, grant_delay: int, band: Band, events: list[Event], slips: bool = False
    ) -> None:
        """With `slips`, a radio may be out of step for a moment, as one with no timestamps is."""
        super().__init__()
        self._slips = slips
        self.outboxes: defaultdict[int, Outbox] = defaultdict(Outbox)
        self.regulars: set[int] = set()  # users whose outboxes are kept while they are away
        self.version = 0  # counts the changes that outdate a turn
        self.soft_memory = SoftMemory()
        self._air, self._grant_delay, self._band, self._events = air, grant_delay, band, events
        self._awake: dict[int, Member] = {}
        self._quiet: OrderedDict[int, int] = OrderedDict()  # since which frame, the longest first
        self._recent: OrderedDict[int, Member] = OrderedDict()  # the last to have had data comes last
        self._asked: dict[int, tuple[int, int]] = {}  # of the allocator: a size, and when
        self._refusals: dict[Notice, int] = {}  # with the frames for which each is still to be sent

    @property
    def census(self) -> int:
        return len(self).bit_length()

    def fixed(self) -> Iterator[Member]:
        """Those who may use the subcarriers that the allocator has given them."""
        standing = self._band.standing
        for user in standing.users:
            member = self.get(user)
            if member and member.answer and len(standing.streams(user)) <= (member.wishes.max_streams or 1e9):
                yield member

    def recent(self, most: int) -> list[Member]:
        return list(islice(reversed(self._recent.values()), most))

    def needs(self, frame: int) -> list[Needs]:
        """Call once a frame."""
        for user, (_, asked_in) in list(self._asked.items()):
            if frame - asked_in > patience(self._grant_delay):
                self.remove(user, "lost", "the allocator did not answer")
        if self._quiet and frame % _CALL_PERIOD == 0:
            user, since = next(iter(self._quiet.items()))
            if frame - since > quiet_frames(self.census):
                self.stir(frame, self[user]).call()
        found = []
        for user, member in list(self._awake.items()):
            if member.is_lost(frame):
                self.remove(user, "lost", "it fell silent")
            elif member.answer and (needs := member.needs(frame)):
                found.append(needs)
            else:
                del self._awake[user]
        return found

    def stir(self, frame: int, member: Member, had_data: bool = False) -> Member:
        """Something has been heard from it, or is to be."""
        user = member.user
        self._awake[user], self._quiet[user] = member, frame
        self._quiet.move_to_end(user)
        if had_data:
            self.note_data(frame, member)
        return member

    def wake(self, member: Member) -> None:
        self._awake[member.user] = member

    def note_data(self, frame: int, member: Member) -> None:
        member.last_data, self._recent[member.user] = frame, member
        self._recent.move_to_end(member.user)

    def note_first_word(self, member: Member) -> None:
        """A newcomer gets offers if there is room for them, but after those who have had data."""
        if member.user not in self._recent:
            self._recent[member.user] = member
            self._recent.move_to_end(member.user, last=False)

    def take_refusals(self, most: int) -> list[Notice]:
        notices = list(self._refusals)[:most]
        for notice in notices:
            if left := self._refusals.pop(notice) - 1:
                self._refusals[notice] = left
        return notices

    @property
    def refusals(self) -> int:
        return len(self._refusals)

    def hear_request(self, frame: int, request: Request, heard: Reading) -> None:
        member, wishes = self.get(request.user), request.wishes
        if not member or member.nonce != request.nonce:
            if not (wishes and wishes.size and request.joining):
                self._tell(Notice(request.user, request.nonce, 0, GONE))
                return
            if not (member := self._admit(frame, request, heard)):
                return
        if wishes and not wishes.size:
            self.remove(member.user, "left")
            return
        self.stir(frame, member, had_data=not wishes).hear_request(frame, request, heard)
        if wishes:
            self._consider(frame, member, wishes)

    def settle(self) -> None:
        """The allocator's map has changed."""
        standing = self._band.standing
        for user, (size, _) in list(self._asked.items()):
            if standing.size(user) == size:
                limit = self[user].wishes.max_streams
                if limit and len(standing.streams(user)) > limit:
                    self.undo(user, "fragmentation")
                else:
                    self._grant(self[user])
        for user, member in list(self.items()):
            if member.answer and not member.automatic and not standing.size(user):
                self.remove(user, "lost", "its subcarriers were taken back")

    def refuse(self, user: int, reason: str) -> None:
        """The allocator turned down a size for this user."""
        if user in self._asked:
            self._answer_no(self[user], reason if reason in REFUSALS else "invalid")

    def undo(self, user: int, reason: str) -> None:
        """The allocator has granted a size that cannot be used."""
        if user in self._asked:
            member = self[user]
            if member.watch.told:
                self._events.append(Ask(user, 0 if member.automatic else member.watch.told))
            self._answer_no(member, reason, granted=True)

    def remove(self, user: int, event: str, reason: str = "") -> None:
        member = self._drop(user, reason or "it left")
        self._fail(user, self.outboxes[user].take_all(), reason or "it left")
        self._tell(Notice(user, member.nonce, 0, GONE))
        self._release(user, not member.automatic)
        self._events.append(Change(user, event, 0, reason))

    def close(self, reason: str) -> None:
        """End every session, and give back every packet."""
        for user in list(self):
            self.remove(user, "lost", reason)
        for user, outbox in self.outboxes.items():
            self._fail(user, outbox.take_all(), reason)
        self._refusals = {}

    def _admit(self, frame: int, request: Request, heard: Reading) -> Member | None:
        assert request.wishes
        user, outbox = request.user, self.outboxes[request.user]
        if holder := self.get(user):
            if not self._yields(frame, holder, request):
                return None
            self._drop(user, "it restarted")
            self._events.append(Change(user, "lost", 0, "it restarted"))
        session = new_session(
            request.wishes.reliable, outbox, request.nonce, self._grant_delay, False, self.soft_memory
        )
        member = self[user] = Member(
            self._air, self._grant_delay, request, session, SizeWatch(user, self._events), heard, self._slips
        )
        outbox.on_first = partial(self._awake.setdefault, user, member)
        return member

    def _yields(self, frame: int, holder: Member, request: Request) -> bool:
        """An idle member is silent anyway, so it is called. The newcomer is answered when it next asks."""
        assert request.wishes
        if holder.strikes >= _CHALLENGE_STRIKES:
            return True
        if (
            frame - holder.last_heard <= self._grant_delay
            or holder.last_heard >= holder.challenged_in != NEVER
        ):
            holder.challenged_in = NEVER
            self._turn_away(Notice(request.user, request.nonce, request.wishes.size, "id in use"))
        else:
            holder.challenged_in = frame
            self.stir(frame, holder).call()
        return False

    def _consider(self, frame: int, member: Member, wishes: Wishes) -> None:
        user, before, held = member.user, member.wishes, self._band.fixed.get(member.user, 0)
        if held and member.watch.told and wishes.size == held and too_narrow(self._air, wishes.mcs, held):
            self._events.append(Change(user, "refused", held, "too narrow"))
            wishes = wishes._replace(mcs=before.mcs)
        member.set_wishes(wishes._replace(reliable=before.reliable))
        self.version += 1
        if reason := self._objection(member, held):
            if member.watch.told and too_narrow(self._air, wishes.mcs, held or self._band.free):
                member.set_wishes(member.wishes._replace(mcs=before.mcs))
            self._answer_no(member, reason)
        elif wishes.size in (AUTO_SIZE, held):
            if held and wishes.size == AUTO_SIZE:
                self._events.append(Ask(user, 0))
            self._grant(member)
        elif self._asked.get(user, (0,))[0] != wishes.size:
            self._asked[user] = wishes.size, frame
            self._events.append(Ask(user, wishes.size))

    def _objection(self, member: Member, held: int) -> str:
        """To its wishes, before the allocator is asked."""
        wishes, band = member.wishes, self._band
        others = sum(size - band.fixed.get(u, 0) for u, (size, _) in self._asked.items() if u != member.user)
        free = band.free + held - max(others, 0)
        if wishes.size == AUTO_SIZE:
            widest = max((size for size in band.sizes(wishes.max_streams) if size <= free), default=0)
            return "overload" if not widest else "too narrow" * too_narrow(self._air, wishes.mcs, widest)
        if too_narrow(self._air, wishes.mcs, wishes.size):
            return "too narrow"
        if wishes.max_streams and count_streams(wishes.size, band.standing.factors) > wishes.max_streams:
            return "fragmentation"
        return "overload" * (held < wishes.size <= free and free - wishes.size < self._floor(member))

    def _floor(self, but: Member) -> int:
        """The subcarriers that the automatic members need, if they take turns."""
        schemes = {member.wishes.mcs for member in self.values() if member.automatic and member is not but}
        least = (
            next(n for n in count(_LEAST_AUTOMATIC) if not too_narrow(self._air, mcs, n)) for mcs in schemes
        )
        return max(least, default=0)

    def _grant(self, member: Member) -> None:
        self._asked.pop(member.user, None)
        member.set_answer(GRANTED)
        member.automatic = member.wishes.size == AUTO_SIZE
        self.wake(member)
        self.version += 1

    def _answer_no(self, member: Member, reason: str, granted: bool = False) -> None:
        user = member.user
        self._asked.pop(user, None)
        if member.answer:
            member.set_answer(reason)
            self.wake(member)
            self._events.append(Change(user, "refused", member.watch.told, reason))
        else:
            self._drop(user, reason)
            self._turn_away(Notice(user, member.nonce, member.wishes.size, reason))
            self._release(user, granted)

    def _turn_away(self, notice: Notice) -> None:
        self._tell(notice)
        self._events.append(Change(notice.user, "refused", 0, notice.answer))

    def _tell(self, notice: Notice) -> None:
        if len(self._refusals) < _MAX_REFUSALS:
            self._refusals[notice] = _REFUSAL_FRAMES

    def _drop(self, user: int, reason: str) -> Member:
        member = self.pop(user)
        for known in (self._awake, self._quiet, self._recent, self._asked):
            known.pop(user, None)
        self.outboxes[user].on_first = bool
        self._fail(user, member.session.close(), reason)
        self.version += 1
        return member

    def _release(self, user: int, may_hold: bool) -> None:
        if may_hold or user in self._band.fixed:
            self._events.append(Ask(user, 0))
        if user not in self.regulars and not self.outboxes[user]:
            del self.outboxes[user]

    def _fail(self, user: int, packets: list[bytes], reason: str) -> None:
        self.outboxes[user].counts["failed"] += len(packets)
        self._events += [Failed(user, payload, reason) for payload in packets]
