"""Link adaptation: which scheme one direction of one session uses.

A choice takes effect several frames after the measurements behind it, which is too late to follow fades. So
it rests on the mean and the spread of the effective SNR. Each scheme of the ladder has a chance of
arriving, which rises with the SNR around the scheme's threshold, and more slowly the wider the spread is.
Where repeats add up, a segment arrives once the information of all its transmissions is enough. The scheme
that delivers most on average is chosen, which in fading is often one that never arrives at the first try.
Whatever the SNR does not show (phase noise, or pulses of interference) is learnt from which segments arrive,
as a handicap that is taken off the SNR.
"""

import math
from functools import lru_cache
from statistics import NormalDist, fmean
from typing import NamedTuple

from ..phy.format.ladder import LADDER
from ..phy.format.mcs import Mcs
from .averages import Level
from .combining import MAX_TRANSMISSIONS

# The chance that a segment arrives:
_WATERFALL_DB = 0.2  # the scale of the logistic curve along which a steady channel's losses fall
_FADED_WATERFALL_DB = 0.6  # and those of a fading one, against the effective SNR of each frame
_MIDPOINT_DB = 0.6  # from where half the segments are lost, up to a threshold of the ladder
_LOGISTIC_PER_SPREAD = 0.6  # a logistic curve of this scale fits a normal distribution of spread 1
_FADING_DB = 0.8  # a spread that the measurement alone does not cause
_COMBINING_SHARE = 0.92  # of several transmissions' information, which the decoder can use
_QUANTILES = [NormalDist().inv_cdf((n + 0.5) / 9) for n in range(9)]
# The choice. A loss counts so many times over, because it holds up all that follows. With no queue to clear,
# speed is no use. In fading some wait cannot be avoided, so the transmissions are limited instead.
_BUSY_CARE, _IDLE_CARE, _FADING_CARE = 1.4, 6, 1.0
_MOST_TRANSMISSIONS = 2.6  # on average; each is a round trip for which packets and feedback wait
_KEEP = 0.97  # a scheme stays while it delivers this share of the best one's rate
_REPEAT_MARGIN_DB = 3  # a repeat has the constellation of a frame that is so much better than the mean
_STEPS_PER_DB = 4
# The handicap:
_LEARNING_DB = 0.4  # added by a loss that was thought impossible
_FORGETTING_DB, _HOPEFUL_DB = 0.003, -0.15  # it sinks so fast a frame and so far, to try what is faster
_MIN_HANDICAP_DB, _MAX_HANDICAP_DB = -2.0, 30.0
_SATURATED_DB = 33  # an SNR above which the radios' own errors hide how much better the channel is


class Rung(NamedTuple):
    mcs: Mcs
    bits: float  # of data in a symbol
    threshold_db: float


def data_bits(mcs: Mcs) -> float:
    return mcs.bits * mcs.bits_in / mcs.bits_out


RUNGS = tuple(Rung(mcs, data_bits(mcs), snr_db) for mcs, snr_db in LADDER.items())
Backoffs = tuple[float, ...]  # for each rung, the decibels by which its sender must turn down
NO_BACKOFFS: Backoffs = (0.0,) * len(RUNGS)


def information(snr_db: float) -> float:
    """Bits a symbol, on a smooth curve through the ladder: Shannon's, less a gap that grows with the SNR."""
    gap_db = 1 + 0.06 * min(max(snr_db, 0), 25)
    return min(math.log2(1 + 10 ** ((min(snr_db, 60) - gap_db) / 10)), RUNGS[-1].mcs.bits - 0.2)


def _logistic(x: float) -> float:
    return 1 / (1 + math.exp(min(-x, 50)))


def _chance(rung: Rung, snr_db: float, spread: float) -> float:
    scale = math.hypot(_WATERFALL_DB, _LOGISTIC_PER_SPREAD * spread)
    return _logistic((snr_db - rung.threshold_db + _MIDPOINT_DB) / scale)


@lru_cache(maxsize=1024)
def _information_of_a_frame(snr_db: float, spread: float) -> NormalDist:
    values = [_COMBINING_SHARE * information(snr_db + spread * quantile) for quantile in _QUANTILES]
    mean = fmean(values)
    return NormalDist(mean, math.sqrt(fmean((value - mean) ** 2 for value in values)) + 0.03 * mean)


def _successes(rung: Rung, snr_db: float, spread: float) -> float:
    """The segments that arrive for each transmission, where repeats add up."""
    needed, each = information(rung.threshold_db - _MIDPOINT_DB), _information_of_a_frame(snr_db, spread)
    transmissions, failure = 1.0, 1 - _chance(rung, snr_db, spread)
    for count in range(2, MAX_TRANSMISSIONS + 1):
        transmissions += failure
        failure = min(failure, each.cdf(each.mean + (needed - count * each.mean) / math.sqrt(count)))
    if transmissions > _MOST_TRANSMISSIONS and rung is not RUNGS[0]:
        return 0.0
    return (1 - failure) / transmissions


@lru_cache(maxsize=4096)
def _worths(
    snr_steps: int, spread_steps: int, backoffs: Backoffs, care: float, combining: bool
) -> tuple[float, ...]:
    snr_db, spread, rate = snr_steps / _STEPS_PER_DB, spread_steps / _STEPS_PER_DB, _chance
    if combining:
        rate = _successes
    return tuple(
        rung.bits * rate(rung, snr_db - backoff, spread) ** care
        for rung, backoff in zip(RUNGS, backoffs, strict=True)
    )


class Choice(NamedTuple):
    mcs: Mcs
    rung: int | None  # None for a scheme that was not ours to choose
    boost_db: float  # less the backoff
    repeat_mcs: Mcs  # for a repeat, whose constellation need only hold what one frame can bring
    efficiency: float = 1.0  # its rate against one that rises smoothly with the SNR, and so suits equals


class Adapter:
    """Its `level` is the SNR at a reference power, and a `boost_db` is how far a frame is above that."""

    def __init__(self, level_db: float, fixed: Mcs | None) -> None:
        self.level = Level(level_db)
        self.fixed = fixed
        self._handicap = 0.0
        self._rung = 0

    @property
    def fading(self) -> bool:
        return self.level.spread > _FADING_DB

    def hear(self, snr_db: float, choice: Choice, arrived: bool | None) -> None:
        """A frame's effective SNR. `arrived` is None unless that frame alone decided the outcome."""
        level_db = snr_db - choice.boost_db
        if snr_db > _SATURATED_DB:
            level_db = max(level_db, self.level.mean)
        # A loss that a jump in the SNR explains says nothing about the handicap.
        if choice.rung is not None and arrived is not None and not self.level.is_suspect(level_db):
            # By the latest handicap, or the segments that were in flight would each teach the same lesson.
            rung = RUNGS[choice.rung]
            if self.fading:
                margin_db = snr_db - self._handicap - rung.threshold_db + _MIDPOINT_DB
                chance = _logistic(margin_db / _FADED_WATERFALL_DB)
            else:
                chance = _chance(rung, self.snr_db(choice.boost_db), self.level.doubt)
            step = _LEARNING_DB * (chance - arrived) - _FORGETTING_DB * (self._handicap > _HOPEFUL_DB)
            self._handicap = min(max(self._handicap + step, _MIN_HANDICAP_DB), _MAX_HANDICAP_DB)
        self.level.add(level_db)

    def snr_db(self, boost_db: float) -> float:
        """That the code will seem to meet, on average."""
        return self.level.mean + boost_db - self._handicap

    def sturdy(self, boost_db: float, backoffs: Backoffs = NO_BACKOFFS) -> Mcs:
        """The scheme for a segment that should arrive at the first try."""
        if self.fixed:
            return self.fixed
        worths = self._worths(boost_db, backoffs, _IDLE_CARE, False)
        return RUNGS[worths.index(max(worths))].mcs

    def choose(
        self,
        boost_db: float,
        busy: bool,
        combining: bool,
        fewest_bits: float,
        backoffs: Backoffs = NO_BACKOFFS,
    ) -> Choice:
        """The best of the schemes that put at least `fewest_bits` into a symbol."""
        if self.fixed:
            return Choice(self.fixed, None, boost_db, self.fixed)
        combining &= busy and self.fading
        care = _FADING_CARE if combining else _BUSY_CARE if busy else _IDLE_CARE
        worths = self._worths(boost_db, backoffs, care, combining)
        if worths[self._rung] <= _KEEP * max(worths):
            self._rung = worths.index(max(worths))
        while self._rung + 1 < len(RUNGS) and RUNGS[self._rung].bits < fewest_bits:
            self._rung += 1
        rung, boost_db = RUNGS[self._rung], boost_db - backoffs[self._rung]
        snr_db, repeat = self.snr_db(boost_db), rung.mcs
        if combining:
            enough = next((r.mcs for r in RUNGS[1:] if r.threshold_db > snr_db + _REPEAT_MARGIN_DB), repeat)
            repeat = enough if enough.bits < repeat.bits else repeat
        smooth = min(max(information(self.level.mean + boost_db), RUNGS[0].bits), RUNGS[-1].bits)
        efficiency = rung.bits / smooth if busy and not self.fading else 1.0
        return Choice(rung.mcs, self._rung, boost_db, repeat, efficiency)

    def _worths(self, boost_db: float, backoffs: Backoffs, care: float, combining: bool) -> tuple[float, ...]:
        snr_db = min(max(self.snr_db(boost_db), RUNGS[0].threshold_db - 3), 60)
        steps = round(snr_db * _STEPS_PER_DB), round(self.level.doubt * _STEPS_PER_DB)
        return _worths(*steps, backoffs, care, combining)
