"""Samples in, link frames out. The result does not depend on how the samples are cut up."""

import math
from collections.abc import Callable, Container, Generator, Iterator
from functools import partial
from typing import NamedTuple

from .. import _kernels
from .acquisition import Acquisition, Arrival
from .air import AirConfig
from .body import PILOT_SPACING, Body
from .frames import Frame
from .front_end import FrontEnd
from .head import Head
from .header import LEAD_SIZE, Lead, Plan, UnknownVersion, plan_from_bytes, split_description
from .salvage import broken_from, find_headless, mend
from .sample_buffer import SampleBuffer
from .search import LOOK_BACK_BLOCKS, PreambleSearch
from .shaping import tail_chips
from .waveform import Samples
from .worker import Worker

_MIN_SUBCARRIERS = 8  # in use, for the pilots to show that samples were lost
_PIECE = 1 << 18  # samples taken at a time


class _Last(NamedTuple):
    number: int
    blocks: int
    intact_until: int  # a sample


class FrameReceiver:
    """Takes two samples a chip. With `users`, only their segments are decoded."""

    def __init__(self, air: AirConfig, users: Container[int] | None = None) -> None:
        self.bad_headers = 0
        self.wrong_settings = 0  # frames that are whole but not for these settings
        self.mismatch = ""  # what was wrong with the last of them
        self.worker: Worker[Frame] = Worker()  # equalises and decodes; start it to use a second core
        self._air = air
        self._users = users
        self._head = Head(air)
        self._acquisition = Acquisition(air, self._head)
        self._front_end = FrontEnd()
        look_back = LOOK_BACK_BLOCKS * self._acquisition.block
        self.buffer = SampleBuffer(look_back)
        self._search = PreambleSearch(self._acquisition, self.buffer)
        self._plan: tuple[bytes, Plan, Body | None] | None = None
        self._last: _Last | None = None
        self._salvage_reach = 2 * air.frame_blocks * air.block_chips + look_back
        self._ended = False
        self._steps = self._run()

    def push(self, samples: Samples) -> Iterator[Frame]:
        """The frames that these samples complete. All of them must be taken before the next call."""
        for at in range(0, len(samples), _PIECE):
            self.buffer.append(samples[at : at + _PIECE])
            yield from self._advance()

    def flush(self) -> Iterator[Frame]:
        """The stream has ended: make what can be made of frames that were cut short."""
        self._ended = True
        yield from self._advance()
        self._ended = False

    def _advance(self) -> Iterator[Frame]:
        next(self._steps)
        while self.worker:  # its jobs read the buffer, which the next samples may move
            yield self.worker.take()

    def _run(self) -> Iterator[None]:
        """Yields whenever it needs more samples."""
        busy_until, busy_likeness = 0.0, 0.0
        while True:
            while (candidate := self._search.next()) is None:
                self._forget_before(self.buffer.end)
                yield
            origin = candidate.position - self._acquisition.block
            self._forget_before(origin)
            # Lost samples bring the next frame early, so a frame that may have lost some is searched too. But
            # narrow streams repeat, so there a candidate has to be about as good as the frame's own preamble.
            inside = candidate.position < busy_until
            if inside and candidate.likeness < 0.6 * busy_likeness:
                continue
            arrival = self._acquisition.acquire(self.buffer, candidate)
            if arrival is None:
                continue
            try:
                end = yield from self._receive(arrival, origin)
            except (UnknownVersion, _OtherSettings) as error:
                self.wrong_settings += 1
                self.mismatch = str(error)
            except ValueError:
                self.bad_headers += arrival.certain and not inside
            else:
                busy_until, busy_likeness = end - 2 * self._acquisition.block, candidate.likeness

    def _forget_before(self, position: int) -> None:
        position = min(position, self._search.needs_from)
        if self._last:  # what came since may be a frame that lost its head
            position = min(position, max(self._last.intact_until, position - self._salvage_reach))
        self.buffer.forget_before(position)

    def _samples(self, origin: int, length: float) -> Generator[None, None, Samples]:
        stop = origin + math.ceil(length) + 1
        while self.buffer.end < stop and not self._ended:
            yield
        return self.buffer.view(origin, stop)

    def _blocks(
        self, origin: int, alignment: _kernels.Alignment, chips: int, cp_len: int
    ) -> Generator[None, None, Samples]:
        """The samples up to the end of the last window of blocks that are `chips` long in all."""
        return self._samples(origin, alignment.start + 2 * chips * (1 + alignment.drift) - 2 * cp_len)

    def _receive(self, arrival: Arrival, origin: int) -> Generator[None, None, float]:
        """Read one frame, and return where it ends. Raises ValueError if its header is bad."""
        air, head = self._air, self._head
        alignment = arrival.alignment(head.cp_len, origin)
        samples = yield from self._blocks(origin, alignment, head.length(1), head.cp_len)
        lead = Lead.from_bytes(head.first_message(head.equalise(samples, 1, alignment), LEAD_SIZE))

        groups = head.groups(lead.size, lead.repeats)
        samples = yield from self._blocks(origin, alignment, head.length(groups), head.cp_len)
        alignment = head.track(samples, groups, alignment)
        description = head.second_message(head.equalise(samples, groups, alignment), lead.size, groups)
        plan_bytes, control = split_description(description)
        plan, body = self._look_up(plan_bytes)
        position = arrival.centre - 2 * tail_chips(air)
        frame = Frame(lead.frame, position, plan.map, dict(plan.schemes), alignment.frequency, control)

        head_samples = 2 * head.length(groups) * (1 + alignment.drift)
        body_chips = lead.blocks * air.block_chips
        first_chip = arrival.centre + head_samples
        end = intact_until = first_chip + 2 * body_chips
        if body and lead.blocks:
            window = arrival.window(air.cp_len) - arrival.centre
            alignment.start = first_chip + window - origin
            alignment.drift = 0  # a short head's estimate is too rough to stretch over a body
            samples = yield from self._blocks(origin, alignment, body_chips, air.cp_len)
            self._front_end.correct(samples[self._acquisition.block + 4 * tail_chips(air) :], alignment)
            untracked, (alignment, unbroken) = alignment, body.track(samples, lead.blocks, alignment)
            samples = yield from self._blocks(origin, alignment, body_chips, air.cp_len)
            if self._last and (lead.frame - self._last.number) % 65536 in range(2, 32768):
                self._salvage_previous(self._last, frame, body, lead.blocks, alignment, window)
            equalise = partial(body.equalise, samples, lead.blocks, alignment, one_sender=True)
            if unbroken:
                self._deliver(frame, body, lead.blocks, equalise)
                if sum(body.sizes) >= _MIN_SUBCARRIERS:
                    self._search.start_at(int(end) - 2 * self._acquisition.block)
            else:
                equalised = equalise()
                if (broken := broken_from(equalised, lead.blocks)) is not None:
                    intact_until = first_chip + body.block_samples * max(0, broken - PILOT_SPACING)
                    best = alignment if broken > PILOT_SPACING else untracked
                    equalised = (
                        mend(body, lead.blocks, samples, best, first_chip - origin, broken) or equalised
                    )
                self._deliver(frame, body, lead.blocks, lambda: equalised)
        else:
            self.worker.put(lambda: frame)
        self._last = _Last(lead.frame, lead.blocks, int(intact_until))
        return end

    def _deliver(
        self, frame: Frame, body: Body, blocks: int, equalise: Callable[[], _kernels.Equalised]
    ) -> None:
        def job() -> Frame:
            equalised = equalise()
            frame.segments = body.segments(equalised, blocks, frame.number, self._users)
            frame.measure(equalised)
            frame.frequency = frame.frequencies[body.users[0]]
            return frame

        self.worker.put(job)

    def _salvage_previous(
        self, last: _Last, frame: Frame, body: Body, blocks: int, like: _kernels.Alignment, window: float
    ) -> None:
        """The frame before this one lost its head. It is probably laid out alike, and its CRCs will tell."""
        blocks = max(blocks, last.blocks)
        origin = max(last.intact_until, int(frame.position) - self._salvage_reach)
        samples = self.buffer.view(origin, int(frame.position) + 2 * tail_chips(self._air))
        found = find_headless(body, blocks, samples, like, window)
        if found:
            previous = Frame((frame.number - 1) % 65536, origin, frame.map, frame.schemes, headless=True)
            self._deliver(previous, body, blocks, lambda: found)

    def _look_up(self, plan_bytes: bytes) -> tuple[Plan, Body | None]:
        if self._plan is None or self._plan[0] != plan_bytes:
            plan, air = plan_from_bytes(plan_bytes), self._air
            if (plan.map.num_subcarriers, plan.cp_len) != (air.num_subcarriers, air.cp_len):
                raise _OtherSettings(
                    f"the signal has M = {plan.map.num_subcarriers} and a prefix of {plan.cp_len} chips, "
                    f"but the receiver is set to M = {air.num_subcarriers} and {air.cp_len}"
                )
            self._plan = plan_bytes, plan, Body(air, plan.map, plan.schemes) if plan.schemes else None
        return self._plan[1:]


class _OtherSettings(ValueError):
    pass
