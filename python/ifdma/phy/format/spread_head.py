"""The spread head: a head of air format 2 that is found and read far below the noise.

It is one unbroken row of pi/2-BPSK chips, counted in periods. A run repeats one sequence, for the receiver to
find. A sync word repeats it with changing signs, which marks the place and names the head's length. Then come
the lead and the description, each a codeword that is repeated under a scrambling sequence, with pilots.
"""

import math
from functools import cache, lru_cache

import numpy as np
from numpy.typing import NDArray

from ... import _kernels
from ..air import AirConfig
from ..waveform import Samples
from .head_layout import CHIP_POWER
from .header_fields import LEAD_SIZE, MAX_STRENGTH, coded_bits, description_slots
from .sequences import signs

# In periods, for each unit of head_length:
_RUN_PERIODS, SYNC_PERIODS = 24, 8
MIN_LEAD_PERIODS, MAX_LEAD_PERIODS = 14, 64
REQUEST_PERIODS = 30

PILOT_EVERY = 4  # chips
MAX_DESCRIPTION_CHIPS = 1 << 20  # which bounds what a false lead can make a receiver wait for
_PRIMES = {41: 6, 97: 5, 193: 5, 401: 3, 641: 3, 1297: 10, 2593: 7}  # each with its least primitive root


def run_periods(head_length: int) -> int:
    """Enough to hold a whole window of the search, wherever that falls. The shortest ones do not overlap."""
    return max(_RUN_PERIODS * head_length, 32)


def preamble_periods(head_length: int) -> int:
    return run_periods(head_length) + SYNC_PERIODS * head_length


def _turning(values: NDArray[np.float32]) -> Samples:
    """Each chip a right angle on from the last, which keeps the peaks low."""
    return (values.reshape(-1, 4) * np.array([1, 1j, -1, -1j])).astype(np.complex64).ravel()


@cache
def _sidelnikov(prime: int) -> NDArray[np.float32]:
    """Signs with a period of `prime - 1`, and a nearly flat spectrum."""
    squares = {n * n % prime for n in range(prime)}
    powers = (pow(_PRIMES[prime], n, prime) for n in range(prime - 1))
    return np.array([1 if (power + 1) % prime in squares else -1 for power in powers], np.float32)


@cache
def sync_word(head_length: int) -> NDArray[np.float32]:
    return signs(4096 + 256 * (head_length - 1) + np.arange(SYNC_PERIODS * head_length))


@lru_cache(maxsize=4)
def _scrambling(count: int) -> Samples:
    return _turning(signs((1 << 25) + np.arange(count)))


class SpreadHead:
    """Arrays of chips have unit power and a row for each period. Places count from the header's start."""

    def __init__(self, air: AirConfig) -> None:
        prime = next(prime for prime in _PRIMES if prime > 2.5 * air.cp_len)
        self.period = prime - 1  # chips
        self.sequence = _turning(_sidelnikov(prime))
        self._slots = self.period - self.period // PILOT_EVERY  # coded bits in a period
        self.possible_lead_periods = cache(self._possible_lead_periods)
        self._message = lru_cache(maxsize=2)(self.message)  # a description seldom changes

    def description_periods(self, size: int, strength: int) -> int:
        return math.ceil(description_slots(size, strength) / self._slots)

    def lead_periods(self, head_length: int, strength: int) -> int:
        periods = self.description_periods(LEAD_SIZE, strength)
        return min(max(periods, MIN_LEAD_PERIODS * head_length), MAX_LEAD_PERIODS * head_length)

    def _possible_lead_periods(self, head_length: int) -> list[int]:
        return sorted({self.lead_periods(head_length, strength) for strength in range(MAX_STRENGTH + 1)})

    def copies(self, size: int, periods: int) -> float:
        """How many times a message's codeword fits in so many periods."""
        return periods * self._slots / coded_bits(size)

    def length(self, head_length: int, header_periods: int) -> int:
        """In chips."""
        return (preamble_periods(head_length) + header_periods) * self.period

    def preamble(self, head_length: int) -> Samples:
        run = np.ones(run_periods(head_length), np.float32)
        return np.concatenate([run, sync_word(head_length)])[:, None] * self.sequence

    def scrambling(self, place: int, periods: int) -> Samples:
        """The chips of a message whose coded bits are all ones."""
        start, stop = place * self.period, (place + periods) * self.period
        return _scrambling(1 << max(stop.bit_length(), 16))[start:stop].reshape(periods, -1)

    def pilots(self, place: int, periods: int) -> Samples:
        """With zeros between them."""
        pilots = np.zeros((periods, self.period), np.complex64)
        pilots[:, ::PILOT_EVERY] = self.scrambling(place, periods)[:, ::PILOT_EVERY]
        return pilots

    def message(self, message: bytes, place: int, periods: int) -> Samples:
        word, count = 2 * _kernels.encode_message(message).astype(np.float32) - 1, periods * self._slots
        groups = np.ones((periods * self.period // PILOT_EVERY, PILOT_EVERY), np.float32)
        groups[:, 1:] = np.tile(word, count // len(word) + 1)[:count].reshape(len(groups), -1)
        return self.scrambling(place, periods) * groups.reshape(periods, -1)

    def decode(self, chips: Samples, place: int, size: int) -> bytes:
        """The message of `size` bytes in equalised chips."""
        soft = (chips * self.scrambling(place, len(chips)).conj()).real.reshape(-1, PILOT_EVERY)
        return _kernels.decode_message(soft[:, 1:].ravel(), size)

    def chips(self, head_length: int, *messages: tuple[bytes, int]) -> Samples:
        """A whole head at `CHIP_POWER`, from each message and its periods."""
        parts, place = [self.preamble(head_length)], 0
        for message, periods in messages:
            parts.append(self._message(message, place, periods))
            place += periods
        return np.concatenate(parts).ravel() * np.float32(math.sqrt(CHIP_POWER))
