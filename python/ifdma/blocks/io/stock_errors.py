"""Says plainly why a program that GRC made could not open its radio."""

import linecache
import re
import sys
import traceback
from types import FrameType, TracebackType

from ...installation.virtual_radio import find_virtual_radio
from ...network.interface import DEFAULT_NAME, cannot_make
from ...radios import settings
from ...radios.device import CannotOpen, Refusal
from ...radios.names import cannot_open, one_line
from ...radios.settings import Mistuned
from . import stock_guard

_RADIO_ERRORS = (RuntimeError, LookupError, ValueError)  # what the libraries' C++ exceptions become
_OUR_CHECKS = (stock_guard.__file__, settings.__file__)


def explain_radio_errors() -> None:
    """End a program made by GRC with a plain message and status 2 if its radio fails to open.

    The message names a stock UHD or Soapy block's radio by the flowgraph's `driver` and `device`
    parameters, where it has them.
    A TUNTAP PDU block that cannot make the flowgraph's `interface` is explained too.
    """
    find_virtual_radio()
    previous = sys.excepthook

    def hook(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        calls = [call for call in traceback.walk_tb(trace) if call[0].f_code.co_filename not in _OUR_CHECKS]
        message = str(error) if isinstance(error, CannotOpen | Refusal) else None
        if not message and calls and isinstance(error, _RADIO_ERRORS):
            message = _radio_fault(*calls[-1], error)
        if message:
            sys.stderr.write(message + "\n")  # in one piece: UHD logs from another thread
            sys.exit(2)
        previous(kind, error, trace)

    sys.excepthook = hook


def _radio_fault(frame: FrameType, line_number: int, error: Exception) -> str | None:
    # The blocks raise built-in exceptions and have no frames, so only the calling line tells whose it is.
    line = linecache.getline(frame.f_code.co_filename, line_number)
    variables = frame.f_locals
    driver = variables.get("driver")
    name = ",".join(filter(None, [driver and f"driver={driver}", str(variables.get("device", ""))]))
    radio = f"the radio {name}".rstrip()
    if isinstance(error, Mistuned):
        return f"{radio} {error}"
    if opening := re.search(r"= (uhd|soapy)\.(usrp_)?(source|sink)\(", line):
        return str(cannot_open(radio, opening[1], error))
    if "= network.tuntap_pdu(" in line:  # it says only "are you running as root?", whatever the cause
        return cannot_make(str(variables.get("interface", DEFAULT_NAME)))
    if setting := re.match(r"\s*self\.(\w+)\.set_(\w+)\(", line):
        block = getattr(variables.get("self"), setting[1], None)
        if type(block).__module__.startswith(("gnuradio.uhd", "gnuradio.soapy")):
            return f"{radio} needs another {setting[2].replace('_', ' ')} ({one_line(error)})"
    return None
