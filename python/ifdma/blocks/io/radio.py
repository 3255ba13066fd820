"""Opens a radio by name, through GNU Radio's own UHD and Soapy blocks."""

import linecache
import os
import re
import sys
import traceback
from dataclasses import dataclass
from pathlib import Path
from types import FrameType, TracebackType
from typing import Any

from ... import _kernels

VIRTUAL_DRIVER_FOLDER = Path(_kernels.__file__).parent / "soapy"
_RADIO_ERRORS = (RuntimeError, LookupError, ValueError)  # what the libraries' C++ exceptions become


def find_virtual_radio() -> None:
    """Have SoapySDR look for our driver, here and in child processes. Call before it loads any."""
    folders = os.environ.get("SOAPY_SDR_PLUGIN_PATH", "").split(os.pathsep)
    if VIRTUAL_DRIVER_FOLDER.is_dir() and str(VIRTUAL_DRIVER_FOLDER) not in folders:
        os.environ["SOAPY_SDR_PLUGIN_PATH"] = os.pathsep.join(
            [str(VIRTUAL_DRIVER_FOLDER), *filter(None, folders)]
        )


def explain_radio_errors() -> None:
    """End a program made by GRC with a plain message and status 2 if its UHD or Soapy block fails to start.

    The message names the radio by the flowgraph's `driver` and `device` parameters, where it has them.
    """
    previous = sys.excepthook

    def hook(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        calls = list(traceback.walk_tb(trace))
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
    if opening := re.search(r"= (uhd|soapy)\.(usrp_)?(source|sink)\(", line):
        finder = "uhd_find_devices" if opening[1] == "uhd" else "SoapySDRUtil --find"
        return (
            f"cannot open {radio} ({_one_line(error)})\n"
            f"Is it plugged in and free, with its driver installed? `{finder}` lists the radios."
        )
    if setting := re.match(r"\s*self\.(\w+)\.set_(\w+)\(", line):
        block = getattr(variables.get("self"), setting[1], None)
        if type(block).__module__.startswith(("gnuradio.uhd", "gnuradio.soapy")):
            return f"{radio} needs another {setting[2].replace('_', ' ')} ({_one_line(error)})"
    return None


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

    @property
    def continuous(self) -> bool:
        """Whether to send with no burst tags: the Soapy sink drops a burst whose first write times out."""
        return self.name.startswith("soapy:")

    def source(self) -> Any:
        return self._open(sending=False)

    def sink(self) -> Any:
        return self._open(sending=True)

    def _open(self, sending: bool) -> Any:
        find_virtual_radio()
        library, _, arguments = self.name.partition(":")
        try:
            block, rate = (self._uhd if library == "uhd" else self._soapy)(arguments, sending)
        except _RADIO_ERRORS as error:
            raise OSError(
                f"cannot open the radio {self.name}: is it plugged in and free? ({_one_line(error)})"
            ) from None
        if abs(rate / self.sample_rate - 1) > 1e-4:
            raise ValueError(
                f"{self.name} cannot run at {self.sample_rate:g} S/s; its nearest rate is {rate:g}"
            )
        return block

    def _uhd(self, arguments: str, sending: bool) -> tuple[Any, float]:
        from gnuradio import uhd

        stream = uhd.stream_args(cpu_format="fc32", channels=[0])
        block = uhd.usrp_sink(arguments, stream, "") if sending else uhd.usrp_source(arguments, stream)
        block.set_samp_rate(self.sample_rate)
        block.set_center_freq(self.frequency, 0)
        block.set_gain(self.gain, 0)
        if self.antenna:
            block.set_antenna(self.antenna, 0)
        return block, block.get_samp_rate()

    def _soapy(self, arguments: str, sending: bool) -> tuple[Any, float]:
        from gnuradio import soapy

        driver, _, rest = arguments.partition(",")
        block = (soapy.sink if sending else soapy.source)(driver, "fc32", 1, rest, "", [""], [""])
        block.set_sample_rate(0, self.sample_rate)
        block.set_frequency(0, self.frequency)
        block.set_gain(0, self.gain)
        if self.antenna:
            block.set_antenna(0, self.antenna)
        return block, block.get_sample_rate(0)
