"""Samples in, link frames out: runs the stages in order. The result does not depend on the chunking."""

from collections.abc import Callable, Container, Iterator
from dataclasses import replace
from enum import Enum, auto
from typing import Any

from ... import _kernels
from ..air import AirConfig
from ..format.head_layout import PREAMBLE_BLOCKS, Head
from ..format.pulse import tail_chips
from ..format.versions import UnknownVersion, is_two_way
from ..waveform import Samples
from .antennas import check_antennas
from .body.body_decoder import BodyDecoder
from .body.body_tracker import BodyTracker, TrackedBody
from .body.gap_recovery import GapRecovery
from .cleaning.front_end import FrontEnd
from .cleaning.span_cleaner import HeadFacts
from .head.header_reader import Header, HeaderReader, OtherSettings
from .head.lulls import Lulls
from .head.preamble_search import PreambleSearch, search_look_back
from .head.preamble_timing import Acquisition, Arrival
from .head.run_search import FoundRun
from .heard_frame import Frame
from .sample_buffer import SampleBuffer, Waiting

_MIN_SUBCARRIERS = 8  # in use, for the pilots to show that samples were lost
_PIECE = 1 << 18  # samples taken at a time
_IN_FLIGHT = 8  # frames that the worker may fall behind by, before this thread helps it
# Narrow streams repeat, so inside a frame a candidate must have this share of its preamble's likeness.
_LIKENESS_INSIDE = 0.6
_BARE = "the signal carries a framer's symbols, not packets: receive it with a deframer"
_NOT_BARE = "the signal carries packets, not a framer's symbols: receive it with a receiver"
_TWO_WAY = (
    "the signal is from an end of a two-way link, which takes turns or retransmits: answer it with a two_way "
    "block, or give both ends of ifdma net link the same options (--retransmit, or --freq)"
)


class Interest(Enum):
    """In a frame whose head has been read."""

    BODY = auto()
    HEAD = auto()  # its body is passed over
    NONE = auto()  # it is another sender's, so ours may begin inside it


class FrameReceiver:
    """Takes two samples a chip. With `users`, only their segments are decoded.

    With `bare` it receives a framer's frames, which hold bare symbols, and otherwise those that hold packets.
    """

    def __init__(
        self, air: AirConfig, users: Container[int] | None = None, *, bare: bool = False, antennas: int = 1
    ) -> None:
        self.bad_headers = 0
        self.wrong_settings = 0  # frames that are whole but not for these settings
        self.mismatch = ""  # what was wrong with the last of them
        self.triage: Callable[[Frame], Interest] | None = None  # by default, every body is read
        self.air, self._bare = air, bare
        head = Head(air)
        self._acquisition = Acquisition(air, head)
        self._block, self._tail = self._acquisition.block, 2 * tail_chips(air)  # in samples
        look_back = search_look_back(air, self._acquisition)
        self.buffer = SampleBuffer(look_back, check_antennas(antennas))
        self._front = FrontEnd(air, self.buffer)
        self._search = PreambleSearch(air, self._acquisition, self._front.search)
        self._lulls = Lulls(self.buffer, self._front.search, self._search, self._block)
        self._headers = HeaderReader(air, head, self._front.head)
        self._tracker = BodyTracker(air, self._front.body)
        self._recovery = GapRecovery(air, self._front.body, look_back)
        self._decoder = BodyDecoder(air, users)
        self.worker = self._decoder  # start it to use a second core
        self._busy_until = self._busy_likeness = 0.0  # the end of the last frame, and its preamble's
        self._steps = self._run()

    def decode_only(self, users: Container[int] | None) -> None:
        self._decoder.users = users

    def push(self, samples: Samples, *, more_soon: bool = False) -> Iterator[Frame]:
        """The frames that these samples complete. All of them must be taken before the next call.

        With `more_soon`, the last few may be left to the worker, and come from a later call.
        """
        for at in range(0, samples.shape[-1], _PIECE):
            piece = samples[..., at : at + _PIECE]
            yield from self._decoder.take_readers_of(self.buffer.overwritten_by(piece.shape[-1]))
            self.buffer.append(piece)
            next(self._steps)
            self._forget_what_is_done()
            yield from self._decoder.take(may_leave=_IN_FLIGHT)
        yield from self._decoder.take(may_leave=_IN_FLIGHT if more_soon else 0)

    def flush(self) -> Iterator[Frame]:
        """The stream has ended: make what can be made of frames that were cut short."""
        self.buffer.ended = True
        next(self._steps)
        yield from self._decoder.take()
        self.buffer.ended = False

    @property
    def iq_swapped(self) -> bool:
        return self._front.cleaner.log.swapped

    def interference(self) -> dict[str, Any]:
        """The counters of the front end."""
        return self._front.stats()

    def _run(self) -> Waiting[None]:
        while True:
            while (candidate := self._search.next()) is None:
                yield
            try:
                if isinstance(candidate, FoundRun):
                    yield from self._try_spread_head(candidate)
                else:
                    yield from self._try_short_head(candidate)
            except (UnknownVersion, OtherSettings) as error:
                self.wrong_settings += 1
                self.mismatch = str(error)
                self._front.keep_polarity()
                self._search.start_at(
                    candidate.reported
                    if isinstance(candidate, FoundRun)
                    else candidate.position + PREAMBLE_BLOCKS * self._block
                )

    def _try_short_head(self, candidate: _kernels.Candidate) -> Waiting[None]:
        # Lost samples bring the next frame early, so a frame that may have lost some is searched too.
        inside = candidate.position < self._busy_until
        if inside and candidate.likeness < _LIKENESS_INSIDE * self._busy_likeness:
            return
        origin = candidate.position - self._block
        if found := (yield from self._read_either_way_up(candidate, origin, inside)):
            yield from self._receive(*found, origin, candidate.likeness)

    def _try_spread_head(self, found: FoundRun) -> Waiting[None]:
        self._front.head.cleaning = self._front.search.is_disturbed(int(found.start), found.reported)
        self._front.try_polarity(found.run.mirrored)
        try:
            read = yield from self._headers.read_run(found)
        except (UnknownVersion, OtherSettings):
            raise
        except ValueError:
            read = None
            # Where two windows search, the longer one sees the run too, and has the last word.
            self.bad_headers += found.level == self.air.head_length and found.start >= self._busy_until
        if read:
            yield from self._receive(*read)
        else:
            self._front.try_polarity(False)

    def _read_either_way_up(
        self, candidate: _kernels.Candidate, origin: int, inside: bool
    ) -> Waiting[tuple[Header, Arrival] | None]:
        """The detector cannot tell a preamble from one with I and Q swapped, so the header has to."""
        certain = False
        for mirrored in (False,) if inside else (False, True):
            self._front.try_polarity(mirrored)
            if arrival := self._acquisition.acquire(self._front.search, candidate, mirrored):
                if header := (yield from self._read_header(arrival, origin)):
                    return header, arrival
                certain |= arrival.certain
        self._front.try_polarity(False)
        self.bad_headers += certain and not inside
        return None

    def _read_header(self, arrival: Arrival, origin: int) -> Waiting[Header | None]:
        """From cleaned samples if the preamble's needed it and from raw ones if not, and then the other."""
        preamble_end = origin + (PREAMBLE_BLOCKS + 1) * self._block
        disturbed = self._front.search.is_disturbed(origin, preamble_end)
        self._front.head.cleaning = False
        if not disturbed and (header := self._headers.read_if_usual(arrival, origin)):
            return header
        for cleaning in (disturbed, not disturbed) if arrival.certain else (disturbed,):
            self._front.head.cleaning = cleaning
            try:
                return (
                    yield from self._headers.read(replace(arrival, dc=()) if cleaning else arrival, origin)
                )
            except (UnknownVersion, OtherSettings):
                raise
            except ValueError:
                continue
        return None

    def _forget_what_is_done(self) -> None:
        position = self._search.needs_from
        self._front.forget_before(min(position, self._recovery.needs_from(position)))

    def _receive(self, header: Header, arrival: Arrival, origin: int, likeness: float) -> Waiting[None]:
        """Read the rest of a frame."""
        self._front.keep_polarity()
        lead, description = header.lead, header.description
        plan, body, control = description.plan, description.body, description.control
        if body and description.bare != self._bare:
            raise OtherSettings(_NOT_BARE if self._bare else _BARE)
        if body and control and not (self._bare or self.triage) and is_two_way(control):
            raise OtherSettings(_TWO_WAY)
        position, power = arrival.centre - self._tail, sum(arrival.powers) / len(arrival.powers)
        frame = Frame(lead.frame, position, plan.map, dict(plan.schemes), header.frequency, control, power)
        end = intact_until = frame.end = header.body_start + 2 * lead.blocks * self.air.block_chips
        interest = self.triage(frame) if self.triage else Interest.BODY
        search_from = end if interest is Interest.HEAD else header.body_start
        if body and lead.blocks and interest is Interest.BODY:
            facts = HeadFacts(round(header.body_start) - origin, frame.frequency, arrival.powers)
            self._front.begin_body(body, origin, facts, scrambled=not self._bare)
            tracked = yield from self._tracker.follow(header, body, arrival, origin)
            self._front.finish_body(origin, frame.frequency)
            intact_until = self._decode(frame, tracked, end)
            if tracked.unbroken and sum(body.sizes) >= _MIN_SUBCARRIERS:
                search_from = end
        else:
            self._decoder.put_bodiless(frame)
        self._search.start_at(int(search_from) - 2 * self._block)
        self._recovery.remember(lead.frame, lead.blocks, intact_until)
        self._busy_until, self._busy_likeness = end - 2 * self._block, likeness
        if frame.next_due:
            yield from self._lulls.pass_over(int(position), int(end), int(frame.next_due))

    def _decode(self, frame: Frame, tracked: TrackedBody, end: float) -> float:
        """Returns the sample up to which the body is intact."""
        if salvaged := self._recovery.previous_frame(frame, tracked):
            previous, blocks, found = salvaged
            self._decoder.put_equalised(previous, tracked.body, blocks, found)
        if not tracked.unbroken:
            equalised, intact_until = self._recovery.mend(frame, tracked)
            self._decoder.put_equalised(frame, tracked.body, tracked.blocks, equalised)
            return intact_until
        self._decoder.put(frame, tracked)
        return end
