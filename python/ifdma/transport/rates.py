"""Link adaptation: which scheme one direction of one station uses.

A choice takes effect several frames after the measurements behind it, which is too late to follow fades. So
it rests on the mean and the spread of the effective SNR. Each scheme of the ladder has a chance of
arriving, which rises with the SNR around the scheme's threshold, and more slowly the wider the spread is.
The scheme that delivers most on average is chosen. Whatever the SNR does not show (phase noise, or pulses
of interference) is learnt from which segments arrive, as a handicap that is taken off the SNR.
"""

import math
from functools import lru_cache
from typing import NamedTuple

from ..phy.format.ladder import LADDER
from ..phy.format.mcs import Mcs, parse_mcs
from .averages import Level

_WATERFALL_DB = 0.2  # the scale of the logistic curve along which a steady channel's losses fall
_MIDPOINT_DB = 0.6  # from where half the segments are lost, up to a threshold of the ladder
_LOGISTIC_PER_SPREAD = 0.6  # a logistic curve of this scale fits a normal distribution of spread 1
_UNCODED_SPREADS = 2.0  # more that uncoded symbols need, since the deepest fade of a frame decides
_STEADY_DB = 0.5  # a spread that the measurement alone may cause
# A loss counts so many times over. It holds up all that follows, and with no queue to clear, speed is no use.
_BUSY_CARE, _IDLE_CARE = 1.4, 6
_LEARNING_DB = 0.4  # added to the handicap by a loss that was thought impossible
_FORGETTING_DB, _HOPEFUL_DB = (
    0.005,
    -0.5,
)  # the handicap sinks so fast a frame and so far, to try what is faster
_MIN_HANDICAP_DB, _MAX_HANDICAP_DB = -2.0, 30.0
_CAPACITY_GAP_DB = 2.0  # from Shannon's limit to the middle of the ladder's steps
_KEEP = 0.97  # a scheme stays while it delivers this share of the best one's rate
_STEPS_PER_DB = 4


class Rung(NamedTuple):
    mcs: Mcs
    bits: float  # of data in a symbol
    threshold_db: float


def _data_bits(mcs: Mcs) -> float:
    return mcs.bits * mcs.bits_in / mcs.bits_out


# Without a code, a full segment needs a bit error rate below 1e-6.
_THRESHOLDS_DB = LADDER | {parse_mcs("64qam-uncoded"): 26.6}
RUNGS = tuple(Rung(mcs, _data_bits(mcs), snr_db) for mcs, snr_db in _THRESHOLDS_DB.items())


@lru_cache(maxsize=4096)
def _chances(snr_steps: int, spread_steps: int) -> tuple[float, ...]:
    snr_db, spread = snr_steps / _STEPS_PER_DB, spread_steps / _STEPS_PER_DB
    scale = math.hypot(_WATERFALL_DB, _LOGISTIC_PER_SPREAD * spread)
    fading, chances = max(spread - _STEADY_DB, 0), []
    for rung in RUNGS:
        needed = rung.threshold_db - _MIDPOINT_DB + _UNCODED_SPREADS * fading * (not rung.mcs.coded)
        chances.append(1 / (1 + math.exp(min((needed - snr_db) / scale, 50))))
    return tuple(chances)


@lru_cache(maxsize=4096)
def _worths(chances: tuple[float, ...], busy: bool) -> tuple[float, ...]:
    care = _BUSY_CARE if busy else _IDLE_CARE
    return tuple(rung.bits * chance**care for rung, chance in zip(RUNGS, chances, strict=True))


class Choice(NamedTuple):
    mcs: Mcs
    rung: int | None  # None for a scheme that was not ours to choose
    boost_db: float = 0.0


class Adapter:
    """Its `level` is the SNR at a reference power, and a `boost_db` is how far a frame is above that."""

    def __init__(self, level_db: float, fixed: Mcs | None) -> None:
        self.level = Level(level_db)
        self.fixed = fixed
        self._handicap = 0.0
        self._rung = 0

    def hear(self, level_db: float, choice: Choice, arrived: bool | None) -> None:
        """`arrived` is None if the channel had no part in the outcome."""
        # A loss that a jump in the SNR explains says nothing about the handicap.
        if choice.rung is not None and arrived is not None and not self.level.is_suspect(level_db):
            # By the latest handicap, or the segments that were in flight would each teach the same lesson.
            chance = self._chances(choice.boost_db)[choice.rung]
            step = _LEARNING_DB * (chance - arrived) - _FORGETTING_DB * (self._handicap > _HOPEFUL_DB)
            step /= max(self.level.spread / 2, 1)  # in fading, each segment's fate is mostly luck
            self._handicap = min(max(self._handicap + step, _MIN_HANDICAP_DB), _MAX_HANDICAP_DB)
        self.level.add(level_db)

    def choose(self, boost_db: float, busy: bool, symbols: int, fewest_bytes: int) -> Choice:
        """The best of the schemes that put at least `fewest_bytes` into `symbols`."""
        if self.fixed:
            return Choice(self.fixed, None)
        chances = self._chances(boost_db)
        worths = _worths(chances, busy)
        if worths[self._rung] <= _KEEP * max(worths):
            self._rung = worths.index(max(worths))
        while self._rung + 1 < len(RUNGS) and RUNGS[self._rung].mcs.capacity(symbols) < fewest_bytes:
            self._rung += 1
        return Choice(RUNGS[self._rung].mcs, self._rung, boost_db)

    def bits(self, boost_db: float) -> float:
        """The data in a symbol of the scheme that an idle station would have."""
        if self.fixed:
            return _data_bits(self.fixed)
        worths = _worths(self._chances(boost_db), False)
        return RUNGS[worths.index(max(worths))].bits

    def efficiency(self, choice: Choice, boost_db: float) -> float:
        """A scheme's rate against one that rises smoothly with the SNR, and so is the same for equals."""
        smooth = math.log2(1 + 10 ** (min(self.level.mean + boost_db - _CAPACITY_GAP_DB, 30) / 10))
        return 1.0 if self.fixed else _data_bits(choice.mcs) / min(max(smooth, RUNGS[0].bits), RUNGS[-1].bits)

    def _chances(self, boost_db: float) -> tuple[float, ...]:
        snr_db = max(self.level.mean + boost_db - self._handicap, RUNGS[0].threshold_db - 3)
        return _chances(round(snr_db * _STEPS_PER_DB), round(self.level.doubt * _STEPS_PER_DB))
