"""How many samples a full-duplex radio may be given, so that its transmit buffers stay nearly empty.

The radio's receiver counts time on the transmitter's clock, so each sample received earns the credit to send
one, after a head start. When either stream stalls, the radio runs dry and waits, and then sends everything
that much later. No driver need say so, so its buffers are modelled here: they fill with what is sent, and
drain by the host's clock. The reserve is what they hold, plus the credit. What the reserve has had to spare
for a whole second is only delay, and is taken off the credit. Sending then pauses while the radio works off
its backlog, so no sample is dropped and no gap reaches the air. If instead a stall lost received samples, and
their credit with them, the reserve is made up again.
"""

import math

STEP = 4096  # samples that are counted at a time; a call into Python for fewer is not worth its cost
_SILENT_SECONDS = 1.0  # with nothing received, after which the head start is given again
_REVIEW_SECONDS = 1.0  # longer than the gaps between any driver's buffers, which the reserve must bridge
_CATCH_UP_SECONDS = 0.25  # after a stall, in which a driver hands over what it has kept
# The model drains faster than any radio's clock runs, so that drift never passes for a backlog.
_CLOCK_MARGIN = 1.0005
_LIVE_TOLERANCE = 0.25  # samples that come further off the rate than this are not a radio's, or not yet


class Pacing:
    """Times are in seconds, on the host's clock, and all else is in samples."""

    def __init__(self, sample_rate: float, latency: float) -> None:
        self._rate, self._wanted_reserve = sample_rate, round(latency * sample_rate)
        self._head_start = self.credit = self._wanted_reserve + STEP
        self._buffered = 0.0
        self._dry_spell = 0.0  # that the radio has missed since it was last given any
        self._slipped = 0.0  # by which stalls can have lengthened the reserve: no more is ever taken off
        self._stalled = False  # since the last review
        self._least_reserve, self._heard = math.inf, 0  # in this review
        self.resume(0.0)

    def set_latency(self, latency: float) -> None:
        """Sending hurries or pauses until the reserve is the new one."""
        more = round(latency * self._rate) - self._wanted_reserve
        self._wanted_reserve += more
        self._head_start += more
        self._least_reserve += more
        self.credit += more

    def resume(self, now: float) -> None:
        """The streams start."""
        self._drained_at = self._heard_at = now
        self._begin_review(now)

    def hear(self, count: int, now: float) -> int:
        """Count received samples. Returns the delay that this takes back, which is seldom any."""
        self._drain(now)
        self._heard_at = now
        if now >= self._review_began:
            self._least_reserve = min(self._least_reserve, self._buffered + self.credit)
            self._heard += count
        self.credit += count
        return self._review(now) if now >= self._review_began + _REVIEW_SECONDS else 0

    def send(self, offered: int, now: float) -> int:
        """How many of the samples on offer go to the radio now."""
        self._drain(now)
        if self.credit <= 0 and now > self._heard_at + _SILENT_SECONDS:
            self._slipped += self._head_start - self.credit
            self.credit, self._heard_at = self._head_start, now
        count = max(0, min(offered, self.credit))
        if count:
            if self._dry_spell > self._head_start:  # too long to be the model's own error
                self._stalled = True
                self._begin_review(now + _CATCH_UP_SECONDS)
            self.credit, self._buffered, self._dry_spell = self.credit - count, self._buffered + count, 0.0
        return count

    def _drain(self, now: float) -> None:
        due = (now - self._drained_at) * self._rate * _CLOCK_MARGIN
        missed = max(0.0, due - self._buffered)
        self._drained_at, self._buffered = now, max(0.0, self._buffered - due)
        self._dry_spell += missed
        self._slipped += missed

    def _begin_review(self, now: float) -> None:
        self._review_began, self._least_reserve, self._heard = now, math.inf, 0

    def _review(self, now: float) -> int:
        spare = 0
        if abs(self._heard / ((now - self._review_began) * self._rate) - 1) < _LIVE_TOLERANCE:
            spare = round(min(self._least_reserve - self._wanted_reserve, self._slipped))
            # The model's reserve sinks by its margin, so a shortage is believed only just after a stall.
            if spare < STEP and not self._stalled:
                spare = 0
            self.credit, self._slipped, self._stalled = self.credit - spare, self._slipped - spare, False
        self._begin_review(now)
        return max(spare, 0)
