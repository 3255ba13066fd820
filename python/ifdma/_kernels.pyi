from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

_Samples = NDArray[np.complex64]

class Stream:
    def __init__(self, user: int, size: int, shift: int, weight: float) -> None: ...

class Multiplexer:
    def __init__(
        self, factors: Sequence[int], streams: Sequence[Stream], users: int, prefix: int
    ) -> None: ...
    def join(self, symbols: Sequence[_Samples], chips: _Samples, blocks: int) -> None: ...
    def separate(self, chips: _Samples, symbols: Sequence[_Samples], blocks: int) -> None: ...
