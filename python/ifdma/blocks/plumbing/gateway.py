"""Makes the scheduler's calls into a Python block cheap.

Two things cost more than the work of a short call. GNU Radio defines a new class for each buffer that it
shows to a block. And Python builds a state for the calling thread, maps memory for its stack, and frees both
again, on every call from a thread that it did not start.
"""

import ctypes
import sys
import threading
from collections.abc import Sequence
from typing import Any

import numpy as np
from gnuradio import gr

# Prototypes of our own, because those in ctypes.pythonapi are shared with whoever else sets their types.
_address_in = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)
_hold_thread_state = ctypes.PYFUNCTYPE(ctypes.c_int)(("PyGILState_Ensure", ctypes.pythonapi))
_release_thread_state = ctypes.PYFUNCTYPE(None, ctypes.c_int)(("PyGILState_Release", ctypes.pythonapi))
_memory_at: Any = (ctypes.c_char * (sys.maxsize // 2)).from_address  # one type for buffers of any length


def _view(capsule: object, item: "np.dtype[Any]", count: int) -> Any:
    return np.frombuffer(_memory_at(_address_in(capsule, None)), item, count)


class Gateway(gr.basic_block):
    """A general block whose items are scalars."""

    def __init__(self, name: str, inputs: Sequence[Any], outputs: Sequence[Any]) -> None:
        gr.basic_block.__init__(self, name=name, in_sig=list(inputs), out_sig=list(outputs))
        self._input_items, self._output_items = list(map(np.dtype, inputs)), list(map(np.dtype, outputs))
        self._held_states: dict[int, int] = {}  # by thread
        # These are called often, and GNU Radio finds them only after a failed look-up.
        self.consume, self.produce = self.gateway.consume, self.gateway.produce
        self.nitems_read, self.get_tags_in_range = self.gateway.nitems_read, self.gateway.get_tags_in_range

    def start(self) -> bool:
        if threading.get_ident() not in self._held_states:
            self._held_states[threading.get_ident()] = _hold_thread_state()
        return True

    def stop(self) -> bool:
        if threading.get_ident() in self._held_states:
            _release_thread_state(self._held_states.pop(threading.get_ident()))
        return True

    def handle_general_work(
        self, room: int, counts: list[int], inputs: list[object], outputs: list[object]
    ) -> Any:
        return self.general_work(
            list(map(_view, inputs, self._input_items, counts)),
            [_view(capsule, item, room) for capsule, item in zip(outputs, self._output_items, strict=True)],
        )
