"""How late a station's body arrived, as far as its pilots can tell.

Pilots on a stream of n subcarriers look the same every 2 n samples of delay. A station's other streams tell
those delays apart only if they hold enough of its subcarriers, or else one echo can make the wrong delay fit
best. So a delay counts as known only to a multiple of the period at which nearly the same pilots come again.
"""

import cmath
import math
from functools import lru_cache

from ...allocation.maps import Stream

_ALIKE = 0.6  # the correlation from which two delays' pilots may be confused; streams of 8 and 4 have 1/3
_SHORTEST_PERIOD = 16  # samples; a station that jumps by half of this asks to be measured afresh
_PATH_PLACE = 0.35  # of the prefix's slack goes before the first path, as when a request is measured


@lru_cache(maxsize=1024)
def delay_period(streams: tuple[Stream, ...], num_subcarriers: int) -> int:
    """In samples. It is never too short to follow a drift by, so a narrow station may be half of it off."""
    sizes, window = [stream.size for stream in streams], 2 * num_subcarriers

    def likeness(delay: int) -> float:
        alike = (stream for stream in streams if delay % (2 * stream.size) == 0)
        turned = (stream.size * cmath.rect(1, math.tau * stream.shift * delay / window) for stream in alike)
        return abs(sum(turned)) / sum(sizes)

    step = 2 * max(sizes)
    period = math.gcd(window, *(delay for delay in range(step, window, step) if likeness(delay) >= _ALIKE))
    return period * math.ceil(_SHORTEST_PERIOD / period)


def lateness(mean: float, earliest: float, latest: float, period: float, prefix: int) -> float | None:
    """From the delays of its paths, in samples. None if the period is too short to be of use."""
    if period < min(prefix / 2, _SHORTEST_PERIOD):
        return None
    late = mean - _PATH_PLACE * prefix
    if period >= 2 * prefix:  # the echoes show too
        late = (1 - _PATH_PLACE) * earliest + _PATH_PLACE * (latest - prefix)
    return (late + period / 2) % period - period / 2
