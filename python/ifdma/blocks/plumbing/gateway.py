"""Makes the scheduler's calls into a Python block cheap.

Python builds a state for the calling thread, maps memory for its stack, and frees both again, on every call
from a thread that it did not start. That costs more than the work of a short call.
"""

import ctypes
import threading
from collections.abc import Sequence
from typing import Any

from .internals import DirectBlock, native

# Prototypes of our own, because those in ctypes.pythonapi are shared with whoever else sets their types.
_hold_thread_state = ctypes.PYFUNCTYPE(ctypes.c_int)(("PyGILState_Ensure", ctypes.pythonapi))
_release_thread_state = ctypes.PYFUNCTYPE(None, ctypes.c_int)(("PyGILState_Release", ctypes.pythonapi))


class Gateway(DirectBlock):
    def __init__(self, name: str, inputs: Sequence[Any], outputs: Sequence[Any]) -> None:
        super().__init__(name, inputs, outputs)
        self._held_states: dict[int, int] = {}  # by thread
        # These are called often, and GNU Radio finds them only after a failed look-up.
        half = native(self)
        self.consume, self.produce, self.message_port_pub = half.consume, half.produce, half.message_port_pub
        self.nitems_read, self.get_tags_in_range = half.nitems_read, half.get_tags_in_range
        self.nitems_written, self.add_item_tag = half.nitems_written, half.add_item_tag

    def start(self) -> bool:
        if threading.get_ident() not in self._held_states:
            self._held_states[threading.get_ident()] = _hold_thread_state()
        return True

    def stop(self) -> bool:
        if threading.get_ident() in self._held_states:
            _release_thread_state(self._held_states.pop(threading.get_ident()))
        return True
