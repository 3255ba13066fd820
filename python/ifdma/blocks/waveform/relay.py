"""A block in two halves, for one that must go on writing after its input has ended.

GNU Radio ends a block together with its input, but a framer then still holds part of a frame, and a deframer
one that was cut short. So a sink takes the input, and a source beside it writes the output.
"""

import threading
from collections.abc import Iterable
from typing import Any

import numpy as np
from gnuradio import gr

from ...phy.receive.antennas import side_by_side
from ...phy.waveform import Samples
from ..plumbing.base import Block
from ..plumbing.lifetime import HierBlock
from ..plumbing.ports import Ports
from ..plumbing.resampling import connect_antennas

_WAIT_FOR_ROOM = 0.1  # seconds; not for ever, because the scheduler may want to stop
_IDLE_MILLISECONDS = 50  # between the source's looks at the clock


class Outlet(Ports):
    """The source. `changed` guards all that both halves touch."""

    def __init__(self, name: str, ports: Iterable[str] = ()) -> None:
        super().__init__(name, ports, outputs=[np.complex64])
        self.changed = threading.Condition()
        self.input_ended = False
        self.set_blkd_input_timer_value(_IDLE_MILLISECONDS)

    def is_full(self) -> bool:
        raise NotImplementedError

    def take(self, items: Samples, intake: Block) -> None:
        """Called in the sink's thread, without `changed`."""
        raise NotImplementedError

    def take_end(self) -> None:
        raise NotImplementedError


class _Intake(Block):
    def __init__(self, name: str, outlet: Outlet, antennas: int) -> None:
        super().__init__(name, inputs=[np.complex64] * antennas)
        self._outlet = outlet
        self._use_large_buffers(inputs=True)

    def start(self) -> bool:
        self._outlet.input_ended = False
        return super().start()

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [1] * ninputs

    def general_work(self, inputs: list[Samples], outputs: list[Any]) -> int:
        outlet = self._outlet
        with outlet.changed:
            has_room = outlet.changed.wait_for(lambda: not outlet.is_full(), _WAIT_FOR_ROOM)
        if outlet._ended:
            return int(gr.WORK_DONE)
        if has_room:
            items = side_by_side(inputs)
            outlet.take(items, self)
            self.consume_each(items.shape[-1])
            outlet._wake()
        return 0

    def stop(self) -> bool:
        if self._ran_out() and not self._outlet._ended:
            self._outlet.take_end()
            self._outlet.input_ended = True
            self._outlet._wake()
        return super().stop()


class Relay(HierBlock):
    def __init__(self, name: str, outlet: Outlet, antennas: int = 1, samples_per_chip: int = 2) -> None:
        """Its inputs are brought from `samples_per_chip` to two."""
        inputs, output = (gr.io_signature(count, count, gr.sizeof_gr_complex) for count in (antennas, 1))
        super().__init__(f"ifdma_{name}", inputs, output)
        self._intake = _Intake(f"{name}_input", outlet, antennas)
        self._filters = connect_antennas(self, self._intake, antennas, samples_per_chip)
        self.connect(outlet, self)
        outlet.expose(self)
