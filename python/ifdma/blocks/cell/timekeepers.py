"""The two ways in which a cell block keeps time: by a radio's tags, or by counting samples."""

import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable
from typing import TYPE_CHECKING

from ...phy.waveform import Samples
from ..plumbing.base import LARGE_BUFFER
from ..plumbing.byte_input import ByteInput
from ..plumbing.internals import native
from ..plumbing.pmts import Pmt, from_pmt
from ..plumbing.radio_tags import RX_RATE, RX_TIME, time_from_pmt
from .radio_clock import RadioClock, check_hertz
from .senders import Sender, StreamSender, TimedSender

if TYPE_CHECKING:
    from .modem_block import CellCore

_MAX_GAP_FRAMES = 32  # after a longer gap the other end has given up
_STALL_SECONDS = 2.0  # without input, after which the likely cause is logged
_STREAM_SECONDS = 1.0  # for which time stands still for a byte input, before that is taken to be live
_POLL_SECONDS = 0.0005
_GATHER_SECONDS = 0.004  # given to the rest of a stride to come, since each call into Python is dear
_LONGEST_DOZE, _LONGEST_DOZE_SAMPLES = (
    0.1,
    LARGE_BUFFER // 2,
)  # the scheduler may want to stop, and has a buffer
_PACE_CALLS = 8  # of which the promptest shows when the radio's samples come
_BATCH = 4  # strides for which the sender is woken once, while as many more are waiting
_MAX_UNSENT = 1 << 20  # samples by which the input may run ahead of the output


class Timekeeper(ABC):
    sender: Sender

    def __init__(self, core: "CellCore", sample_rate: float) -> None:
        self.clock = RadioClock(check_hertz("sample_rate", sample_rate))
        self.gaps = 0
        self._core, self._modem = core, core.modem
        self._stalled_at, self._stalled_since = -1, 0.0

    def start(self) -> None:
        self._stalled_at = -1

    @abstractmethod
    def take(self, samples: Samples) -> tuple[int, bool]:
        """Pass input to the modem. Returns how much was taken, and whether the block is done."""

    def rest(self) -> None:  # noqa: B027
        """After `take`, without the core's lock."""

    @abstractmethod
    def _stall_advice(self) -> str: ...

    def _watch(self) -> None:
        now = time.monotonic()
        if self._modem.now != self._stalled_at:
            self._stalled_at, self._stalled_since = self._modem.now, now
        elif now - self._stalled_since > _STALL_SECONDS and (advice := self._stall_advice()):
            self._stalled_since = float("inf")
            self._core._warn("stalled", f"no samples have come for {_STALL_SECONDS:g} s. {advice}")


class RadioTime(Timekeeper):
    """A radio gives its samples a millisecond at a time, and so many calls would be most of an idle modem's
    work. So the block's thread sleeps until the samples are due that the modem needs."""

    def __init__(self, core: "CellCore", sample_rate: float, frame_samples: int) -> None:
        super().__init__(core, sample_rate)
        self.sender = TimedSender(self._watch, self.clock)
        self._max_gap = _MAX_GAP_FRAMES * frame_samples
        self._called_at, self._is_live = 0.0, False
        self._has_no_messages = native(core).empty_handled_p
        self._origins: deque[float] = deque(maxlen=_PACE_CALLS)  # when sample 0 came, as each call suggests

    def take(self, samples: Samples) -> tuple[int, bool]:
        core, at, called_at = self._core, 0, time.monotonic()
        first = core.nitems_read(0)
        for tag in core.get_tags_in_window(0, 0, samples.shape[-1], RX_RATE):
            self._take_tag(self._set_rate, tag.value)
        for tag in sorted(
            core.get_tags_in_window(0, 0, samples.shape[-1], RX_TIME), key=lambda tag: tag.offset
        ):
            self._hear(samples[..., at : tag.offset - first])
            at = tag.offset - first
            self._take_tag(self._set_time, tag.value)
        self._hear(samples[..., at:])
        # Input that comes far faster than the air's is catching up, or is a recording.
        self._is_live = samples.shape[-1] < 2 * (called_at - self._called_at) * self.clock.rate
        self._called_at = called_at
        self._origins.append(called_at - self._modem.now / self.clock.rate)
        return samples.shape[-1], core.review()

    def rest(self) -> None:
        modem, rate, origin = self._modem, self.clock.rate, min(self._origins)
        now: float = modem.now
        latest = now + min(_LONGEST_DOZE * rate, _LONGEST_DOZE_SAMPLES)
        while self._is_live and self._has_no_messages():
            with self._core.changed:
                until = min(modem.doze(now), latest)
            if until <= now:
                return
            time.sleep(max(origin + until / rate - time.monotonic(), 0))
            now = until

    def _stall_advice(self) -> str:
        if self._modem.now:
            return ""
        return (
            "This block sends only in answer to its input, so it needs a running radio. If it is wired "
            "in a loop through channel blocks, set continuous=True on the access point and on every station"
        )

    def _take_tag(self, handler: Callable[[Pmt], None], value: Pmt) -> None:
        try:
            handler(value)
        except ValueError as error:
            self._core.refused += 1
            self._core._warn("tag", f"ignored a tag: {error}")

    def _set_rate(self, value: Pmt) -> None:
        """A radio may round the rate that it is given, and times must follow the true one."""
        rate, given = check_hertz("rx_rate", from_pmt(value)), self.clock.rate
        if abs(rate / given - 1) > 1e-4:
            self._core._warn("rate", f"the radio runs at {rate:g} S/s, but sample_rate is {given:g}")
        self.clock.rate = rate

    def _set_time(self, value: Pmt) -> None:
        moment, modem = time_from_pmt(value), self._modem
        gap = self.clock.sample_at(moment) - modem.now if self.clock.known else 0
        if abs(gap) > 1:
            self.gaps += 1
            if 0 < gap <= self._max_gap:
                modem.skip(gap)
            else:
                modem.restart("the radio's time jumped")
        self.clock.set(modem.now, moment)

    def _hear(self, samples: Samples) -> None:
        if samples.shape[-1] and not self.clock.known:
            self._core._warn(
                "untimed",
                "the input has no rx_time tag; a cell needs a radio with timestamps, "
                "or continuous=True on the access point and on every station",
            )
            self.clock.set(self._modem.now, (0, 0.0))
        self._core.hear(samples)


class SampleTime(Timekeeper):
    """Output sample n goes with input sample n.

    The access point's output runs `grant_delay` frames ahead of its input, which is what starts a loop and
    keeps it full. Between two strides of the modem, time stands still for whatever else could change the
    outcome: the allocator's answers, and bytes that are on their way to a byte input.
    """

    sender: StreamSender

    def __init__(self, core: "CellCore", sample_rate: float) -> None:
        super().__init__(core, sample_rate)
        self.sender = StreamSender(self._watch)
        self.sender.allowed = self._modem.settled_until
        self._held = False  # it has input, but waits for something else
        self._gathered = 0  # the end of the last stride for whose samples it has waited
        self._live: set[ByteInput] = set()
        self._starved_since: float | None = None

    def start(self) -> None:
        """GNU Radio empties its buffers when it resumes after lock() or stop(), so fill the loop anew."""
        super().start()
        self.sender.resume_at(self._modem.now)

    def take(self, samples: Samples) -> tuple[int, bool]:
        core, modem, sender, at = self._core, self._modem, self.sender, 0
        wanted = modem.stride - modem.now % modem.stride
        if samples.shape[-1] < wanted and self._gathered != modem.now + wanted:
            self._gathered = modem.now + wanted
            core.changed.wait(_GATHER_SECONDS)
            return 0, False
        strides, done = 0, False
        while at < samples.shape[-1] and not done:
            self._held = modem.now % modem.stride == 0 and self._must_wait()
            if self._held:
                if not at:
                    core.changed.wait(_POLL_SECONDS)
                break
            piece = samples[..., at : at + modem.stride - modem.now % modem.stride]
            modem.foresee(samples[..., at:])
            core.hear(piece)
            sender.allow(modem.settled_until)
            at, strides = at + piece.shape[-1], strides + 1
            if samples.shape[-1] - at < _BATCH * modem.stride or strides % _BATCH == 0:
                sender.prompt()
            if modem.now % modem.stride == 0:
                done = core.review() or (sender._ended and self._is_far_ahead())
        sender.prompt()
        return at, done

    def _stall_advice(self) -> str:
        if self._held:
            return ""
        return (
            "In a loop, the access point and every station need continuous=True, and the blocks between them "
            "must not hold back more samples than the access point's latency covers"
        )

    def _is_far_ahead(self) -> bool:
        return self._modem.now - self.sender.written > _MAX_UNSENT

    def _must_wait(self) -> bool:
        held_up = self._is_far_ahead() and not self.sender._ended
        return held_up or self._core.is_waiting() or self._awaits_bytes()

    def _awaits_bytes(self) -> bool:
        short = {s for s in self._core.streams if not s.ended and s.room() > s.limit() // 2}
        self._live &= short
        if short <= self._live:
            self._starved_since = None
            return False
        self._core._release_streams()
        self._starved_since = self._starved_since or time.monotonic()
        if time.monotonic() - self._starved_since > _STREAM_SECONDS:
            self._live = short
        return True
