"""Does something at a known point of a stream, as a user does to a flowgraph that is running."""

import numpy as np
from gnuradio import gr

_kept = []  # GNU Radio crashes if a Python block is collected


class At(gr.sync_block):
    """Passes items on, and calls `act` once so many have gone by."""

    def __init__(self, items, act, kind=np.complex64):
        super().__init__("at", [kind], [kind])
        self.left, self.act = items, act
        _kept.append(self)

    def work(self, inputs, outputs):
        count = min(len(inputs[0]), self.left) if self.left > 0 else len(inputs[0])
        outputs[0][:count] = inputs[0][:count]
        self.left -= count
        if self.left == 0:
            act, self.act = self.act, None
            act()
        return count
