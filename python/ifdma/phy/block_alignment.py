"""Tells when chips do not start where their IFDMA blocks do.

At the right place each prefix repeats the end of its block, and the subcarriers outside the map are empty.
The misfit of a place is the power by which both fail. It is worked out for each place nearby, and another
is named only if it fits far better, so noise and echoes alone raise no alarm.
"""

import numpy as np

from ..allocation.maps import SubcarrierMap
from .waveform import Samples

_REACH = 32  # chips either way: more than the delay of a Channel Model or a short filter
_FEWEST_BLOCKS, _MOST_BLOCKS = 8, 32  # enough for a steady mean, and quick
_FAR_BETTER = 0.5  # of the misfit where the blocks are taken to start
_NEGLIGIBLE = 1e-4  # of the signal's power: a misfit of rounding errors


def chips_to_judge(block_chips: int) -> int:
    return (_FEWEST_BLOCKS + 2) * block_chips


def likely_delay(chips: Samples, subcarrier_map: SubcarrierMap, cp_len: int) -> int:
    """The chips by which the blocks seem to be late, or early if negative; 0 if nothing says so."""
    size = subcarrier_map.num_subcarriers
    length = size + cp_len
    count = min(len(chips) // length - 2, _MOST_BLOCKS)
    unused = np.ones(size, bool)
    unused[[k for user in subcarrier_map.users for k in subcarrier_map.subcarriers(user)]] = False

    def misfit(delay: int) -> float:
        rows = chips[length + delay :][: count * length].reshape(count, length).astype(complex)
        leak = np.fft.fft(rows[:, cp_len:], norm="ortho")[:, unused]
        return float(np.sum(np.abs(leak) ** 2) + np.sum(np.abs(rows[:, :cp_len] - rows[:, size:]) ** 2))

    reach = min(_REACH, length // 2)
    with np.errstate(all="ignore"):
        floor = _NEGLIGIBLE * np.sum(np.abs(chips[: count * length].astype(complex)) ** 2)
        to_beat = _FAR_BETTER * misfit(0) - floor
        if to_beat <= 0:
            return 0
        best = min(sorted(range(-reach, reach + 1), key=abs), key=misfit)
        return best if misfit(best) < to_beat else 0
