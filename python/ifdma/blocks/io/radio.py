"""Opens a radio by name, through GNU Radio's own UHD and Soapy blocks, and says plainly why that failed."""

import linecache
import math
import re
import sys
import traceback
from dataclasses import dataclass
from types import FrameType, TracebackType
from typing import Any

from ...installation import virtual_radio
from ...installation.virtual_radio import find_virtual_radio
from ...network.interface import DEFAULT_NAME, cannot_make
from . import tuning

_RADIO_ERRORS = (RuntimeError, LookupError, ValueError)  # what the libraries' C++ exceptions become


def explain_radio_errors() -> None:
    """End a program made by GRC with a plain message and status 2 if its UHD or Soapy block fails to start.

    The message names the radio by the flowgraph's `driver` and `device` parameters, where it has them.
    A TUNTAP PDU block that cannot make the flowgraph's `interface` is explained too.
    """
    find_virtual_radio()
    previous = sys.excepthook

    def hook(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        calls = [call for call in traceback.walk_tb(trace) if call[0].f_code.co_filename != tuning.__file__]
        if calls and isinstance(error, _RADIO_ERRORS) and (message := _radio_fault(*calls[-1], error)):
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
    if isinstance(error, tuning.Mistuned):
        return f"{radio} {error}"
    if opening := re.search(r"= (uhd|soapy)\.(usrp_)?(source|sink)\(", line):
        return _cannot_open(radio, opening[1], error)
    if "= network.tuntap_pdu(" in line:  # it says only "are you running as root?", whatever the cause
        return cannot_make(str(variables.get("interface", DEFAULT_NAME)))
    if setting := re.match(r"\s*self\.(\w+)\.set_(\w+)\(", line):
        block = getattr(variables.get("self"), setting[1], None)
        if type(block).__module__.startswith(("gnuradio.uhd", "gnuradio.soapy")):
            return f"{radio} needs another {setting[2].replace('_', ' ')} ({_one_line(error)})"
    return None


def _cannot_open(radio: str, library: str, error: Exception) -> str:
    reason = _one_line(error)
    if virtual_radio.DRIVER not in radio:
        finder = "uhd_find_devices" if library == "uhd" else "SoapySDRUtil --find"
        mend = f"Is it plugged in and free, with its driver installed? `{finder}` lists the radios."
    elif f"{virtual_radio.DRIVER}: " in reason:  # the driver itself has said what is wrong
        return f"cannot open {radio} ({reason})"
    elif not virtual_radio.is_built():
        reason, mend = virtual_radio.NOT_BUILT, f"To get it, {virtual_radio.BUILD_MEND}."
    elif library == "uhd":
        mend = f"Its arguments need type=soapy. If they have that, {virtual_radio.BRIDGE_MEND}."
    else:
        mend = "`ifdma doctor` checks the virtual radio."
    return f"cannot open {radio} ({reason})\n{mend}"


def _one_line(error: Exception) -> str:
    return " ".join(str(error).split())


@dataclass(frozen=True)
class Radio:
    """`name` is "uhd:" or "soapy:" and then the device's arguments."""

    name: str
    frequency: float
    sample_rate: float
    gain: float
    antenna: str = ""

    def __post_init__(self) -> None:
        # Without these either library would search for every kind of radio, on the network too.
        if not re.match(r"uhd:(.*,)?(type|addr)=\w|soapy:driver=\w", self.name):
            raise ValueError(f"name a radio as in uhd:type=b200 or soapy:driver=hackrf, not {self.name!r}")
        if not math.isfinite(self.gain):
            raise ValueError(f"a gain is a number of decibels, not {self.gain}")

    @property
    def continuous(self) -> bool:
        """Whether to send with no burst tags: the Soapy sink drops a burst whose first write times out."""
        return self.name.startswith("soapy:")

    def source(self) -> Any:
        return self._open(False, "")

    def sink(self, timed: bool = False) -> Any:
        """With `timed`, a USRP drops the whole of a burst that comes late, as a cell needs."""
        return self._open(True, "underflow_policy=next_burst" if timed else "")

    def _open(self, sending: bool, stream_arguments: str) -> Any:
        tuning.guard_radios()
        library, _, arguments = self.name.partition(":")
        try:
            block = (
                _uhd(arguments, sending, stream_arguments) if library == "uhd" else _soapy(arguments, sending)
            )
        except _RADIO_ERRORS as error:
            raise OSError(_cannot_open(f"the radio {self.name}", library, error)) from None
        try:
            (self._set_uhd if library == "uhd" else self._set_soapy)(block)
        except tuning.Mistuned as error:
            raise ValueError(f"the radio {self.name} {error}") from None
        except _RADIO_ERRORS as error:
            raise ValueError(f"the radio {self.name} refuses a setting ({_one_line(error)})") from None
        return block

    # The antenna goes first, because the ranges can depend on it.
    def _set_uhd(self, block: Any) -> None:
        if self.antenna:
            block.set_antenna(self.antenna, 0)
        block.set_samp_rate(self.sample_rate)
        block.set_center_freq(self.frequency, 0)
        block.set_gain(self.gain, 0)

    def _set_soapy(self, block: Any) -> None:
        if self.antenna:
            block.set_antenna(0, self.antenna)
        block.set_sample_rate(0, self.sample_rate)
        block.set_frequency(0, self.frequency)
        block.set_gain(0, self.gain)


def _uhd(arguments: str, sending: bool, stream_arguments: str) -> Any:
    from gnuradio import uhd

    stream = uhd.stream_args(cpu_format="fc32", args=stream_arguments, channels=[0])
    return uhd.usrp_sink(arguments, stream, "") if sending else uhd.usrp_source(arguments, stream)


def _soapy(arguments: str, sending: bool) -> Any:
    from gnuradio import soapy

    driver, _, rest = arguments.partition(",")
    return (soapy.sink if sending else soapy.source)(driver, "fc32", 1, rest, "", [""], [""])
