"""The stream as each stage of the frame receiver should see it: upright, and without interference.

A user of one subcarrier looks like a narrow interferer, so what may be notched out depends on what is known.
A head is always wide: for the search and the header, anything narrow and strong can go. A body is cleaned
afresh from the raw samples, once its header has said which subcarriers are ours, and whatever the search was
shown has no bearing on it. In a clean channel every stage reads the raw samples themselves.
"""

from typing import Any

from .... import _kernels
from ...air import AirConfig
from ...format.body_layout import Body
from ...waveform import Samples
from ..antennas import joined, padded, rows_of
from ..sample_buffer import SampleBuffer, SampleSource, Waiting
from .span_cleaner import Cleaned, HeadFacts, SpanCleaner

# A body is cleaned again only if the clock's drift makes it longer by more samples than this.
_NEGLIGIBLE_DRIFT = 4
_LOOK_AHEAD = _kernels.CLEANER_LOOK_AHEAD


class _Stage(SampleSource):
    def __init__(self, raw: SampleBuffer, cleaner: SpanCleaner) -> None:
        self._raw, self._cleaner, self.antennas = raw, cleaner, raw.antennas

    @property
    def end(self) -> int:
        return self._raw.end

    @property
    def ended(self) -> bool:
        return self._raw.ended


class SearchSamples(_Stage):
    """Its end lags the stream's, by less than a frame with a body lasts after its preamble is reported.

    A head alone may be shorter. So when the stream has ended it catches up, as if silence followed.
    """

    def __init__(self, raw: SampleBuffer, cleaner: SpanCleaner, air: AirConfig) -> None:
        super().__init__(raw, cleaner)
        self.kernels = [_kernels.StreamCleaner(air.rolloff) for _ in range(raw.antennas)]
        self.needs_from = 0  # the first sample that the kernels have yet to work on
        self._untouched = 0, 0  # samples that the kernels are known to leave as they are
        self._frame_start = self._frame_end = 0
        self._frame: Samples | None = None  # the last frame's samples as they came, if they were cleaned

    @property
    def end(self) -> int:
        end = self._raw.end if self._raw.ended else self._raw.end - _LOOK_AHEAD
        return end if end > self._frame_end else self._frame_end

    def view(self, start: int, stop: int) -> Samples:
        stop = max(start, min(stop, self.end))
        samples = self._cleaned(start, stop)
        if self._frame is not None and start < self._frame_end and stop > self._frame_start:
            samples = self._raw.view(start, stop).copy() if samples is None else samples
            first, last = max(start, self._frame_start), min(stop, self._frame_end)
            own = self._frame[..., first - self._frame_start : last - self._frame_start]
            samples[..., first - start : last - start] = own
        return self._cleaner.upright(self._raw.view(start, stop) if samples is None else samples)

    def is_disturbed(self, start: int, stop: int) -> bool:
        in_cleaned_frame = self._frame is not None and start < self._frame_end
        return in_cleaned_frame or self._cleaned(start, min(stop, self.end)) is not None

    def restart_after(self, start: int, stop: int, cleaned: Samples | None) -> None:
        """A frame was read from these samples, and a search among them sees them as its body did."""
        self._frame_start, self._frame_end = start, stop
        self._frame = None if cleaned is None else self._cleaner.upright(cleaned)
        for kernel in self.kernels:
            kernel.restart(stop)
        self.needs_from, self._untouched = stop, (start, stop)

    def _cleaned(self, start: int, stop: int) -> Samples | None:
        first, end = self._untouched
        if first <= start and stop <= end:
            return None
        origin = min(start, self.needs_from)
        raw = self._raw.view(origin, stop + _LOOK_AHEAD)
        if self._raw.ended:
            raw = padded(raw, 0, stop + _LOOK_AHEAD - origin - raw.shape[-1])
        rows, needs, changed = [], [], False
        first = first if first <= start <= end else start
        for kernel, row in zip(self.kernels, rows_of(raw), strict=True):
            own, changed_until, needed = kernel.cleaned(row, origin, start, stop)
            if own is not None:
                changed, first = True, max(first, changed_until)
            rows.append(row[start - origin : stop - origin] if own is None else own)
            needs.append(needed)
        self.needs_from, self._untouched = min(needs), (first, stop)
        return joined(rows) if changed else None


class HeadSamples(_Stage):
    cleaning = False  # which also takes out the DC

    def view(self, start: int, stop: int) -> Samples:
        samples = self._raw.view(start, stop)
        return self._cleaner.head(samples) if self.cleaning else self._cleaner.upright(samples)


class BodySamples(_Stage):
    cleaned: Cleaned | None = None  # the samples that were last waited for

    def expect(self, body: Body, head: HeadFacts) -> None:
        self._known = body, head
        self.cleaned = None

    def view(self, start: int, stop: int) -> Samples:
        return self._cleaner.body(self._raw.view(start, stop), *self._known).samples

    def wait_for(self, origin: int, length: float) -> Waiting[Samples]:
        raw = yield from self._raw.wait_for(origin, length)
        cleaned = self.cleaned
        if cleaned and not cleaned.changed:
            cleaned.samples = self._cleaner.upright(raw)
        elif not cleaned or raw.shape[-1] > cleaned.samples.shape[-1] + _NEGLIGIBLE_DRIFT:
            cleaned = self.cleaned = self._cleaner.body(raw, *self._known)
        return cleaned.samples


class FrontEnd:
    def __init__(self, air: AirConfig, raw: SampleBuffer) -> None:
        self.cleaner = SpanCleaner(air)
        self.search = SearchSamples(raw, self.cleaner, air)
        self.head = HeadSamples(raw, self.cleaner)
        self.body = BodySamples(raw, self.cleaner)
        self._raw = raw
        # A signal of ours that nobody has read the header of is still broken by a head this often.
        self._longer_than_a_body = 3 * air.frame_blocks * air.block_chips

    def try_polarity(self, mirrored: bool) -> None:
        """Shows the samples the way up that the last frame was, or the other way."""
        self.cleaner.swapped = self.cleaner.log.swapped != mirrored

    def keep_polarity(self) -> None:
        self.cleaner.log.swapped = self.cleaner.swapped

    def forget_before(self, position: int) -> None:
        for kernel in self.search.kernels:
            kernel.forget_before(position)
        self._raw.forget_before(min(position, self.search.needs_from))

    def begin_body(self, body: Body, origin: int, head: HeadFacts, scrambled: bool) -> None:
        """Its head has been read from sample `origin` on."""
        if not scrambled:
            samples = self._raw.view(origin, origin + head.body_start * 7 // 8)  # the rest may be yet to come
            head = head._replace(notches=self.cleaner.beside_head(samples))
        self.body.expect(body, head)

    def finish_body(self, origin: int, frequency: float) -> None:
        """The body that was waited for from sample `origin` has been read."""
        cleaned = self.body.cleaned
        assert cleaned
        stop = origin + cleaned.samples.shape[-1]
        self.cleaner.note(cleaned, stop, frequency)
        self.search.restart_after(origin, stop, cleaned.samples if cleaned.changed else None)

    def stats(self) -> dict[str, Any]:
        sign = -1 if self.cleaner.log.swapped else 1
        lasting = max((kernel.lasting(self._longer_than_a_body) for kernel in self.search.kernels), key=len)
        return self.cleaner.log.stats(
            self._raw.end, [(sign * at, width, power) for at, width, power in lasting]
        )
