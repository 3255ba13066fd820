"""What differs between kinds of radio, as read from their drivers' source. See docs/reference/radios.md."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from .device import Buffers

_HACKRF_TRANSFER = 131_072
_HACKRF_IN_USB = 4  # transfers
_FPGA_SAMPLES = 16_384  # more than a HackRF or a bladeRF holds itself
_LIME_IN_USB = 16 * 16 * 1360  # transfers, of packets, of samples
_PLUTO_BUFFERS = 4
_PLUTO_MEMORY = 1 << 20  # received samples that it is asked to hold
_LONGEST_READ = 0.004  # seconds; longer pieces would save little, and delay every packet
_VIRTUAL_BATCH = 8
_E4000_GAINS = (-1, 4, 9, 14, 19, 24, 29, 34, 42)  # those of its steps that are whole decibels
_BLADERF_WRITE_SECONDS = 2.0  # longer than the second after which its own USB transfers give up
_LIME_HIGH_BAND = 1.7e9


def _power_of_two(samples: float, least: int, most: int) -> int:
    return min(max(1 << int(math.log2(max(samples, 1))), least), most)


def _read_piece(rate: float, latency: float, least: int = 2048) -> int:
    return _power_of_two(rate * min(latency / 8, _LONGEST_READ), least, 1 << 17)


def _unknown_buffers(sending: bool, rate: float, latency: float) -> Buffers:
    return Buffers(8192, 1 << 19) if sending else Buffers(_read_piece(rate, latency))


def _usrp_buffers(sending: bool, rate: float, latency: float) -> Buffers:
    """It acknowledges the end of a burst, so its depth does not matter."""
    return Buffers(1 << 16 if sending else _read_piece(rate, latency))


def _virtual_buffers(sending: bool, rate: float, latency: float) -> Buffers:
    return _usrp_buffers(sending, rate, latency)._replace(batch=_VIRTUAL_BATCH)


def _hackrf_buffers(sending: bool, rate: float, latency: float) -> Buffers:
    if not sending:
        return Buffers(_HACKRF_TRANSFER)
    count = min(max(int(rate * latency / _HACKRF_TRANSFER) - _HACKRF_IN_USB, 2), 15)
    depth = (count + _HACKRF_IN_USB) * _HACKRF_TRANSFER + _FPGA_SAMPLES
    return Buffers(_HACKRF_TRANSFER, depth, (("buffers", count),))


def _rtlsdr_buffers(sending: bool, rate: float, latency: float) -> Buffers:
    piece = _read_piece(rate, latency)
    return Buffers(piece, 0, (("bufflen", 2 * piece), ("buffers", 128)))


def _bladerf_buffers(sending: bool, rate: float, latency: float) -> Buffers:
    piece = _read_piece(rate, latency, 1024)
    count = min(max(int(rate * latency / piece), 8), 32) if sending else 128
    timestamps = "meta", "meta"  # or Debian 13's driver gives none with two antennas
    return Buffers(
        piece, (count + 1) * piece + _FPGA_SAMPLES, (("buflen", piece), ("buffers", count), timestamps)
    )


def _lime_buffers(sending: bool, rate: float, latency: float) -> Buffers:
    batching = ("latency", 0 if latency < 0.05 else 0.5)
    if not sending:
        return Buffers(_read_piece(rate, latency), 0, (batching,))
    queue = _power_of_two(rate * latency, 1 << 15, 1 << 20)
    return Buffers(8192, queue + _LIME_IN_USB, (batching, ("bufferLength", queue)))


def _pluto_buffers(sending: bool, rate: float, latency: float) -> Buffers:
    """More buffers to receive add no delay, and with them a stall of the host slips only the transmitter."""
    piece = _power_of_two(rate * latency / _PLUTO_BUFFERS, 1024, 1 << 18)
    count = _PLUTO_BUFFERS if sending else min(max(_PLUTO_MEMORY // piece, _PLUTO_BUFFERS), 32)
    return Buffers(piece, (count + 1) * piece, (("buffers", count),))


def _soapy_pluto_buffers(sending: bool, rate: float, latency: float) -> Buffers:
    if sending:
        return Buffers(4096, (_PLUTO_BUFFERS + 1) * 4096)
    piece = _pluto_buffers(sending, rate, latency).piece
    return Buffers(piece, 0, (("bufflen", piece),))


def _hackrf_gains(gain: float, hardware: str) -> dict[str, float]:
    """The driver's own split ignores the LNA's steps of 8 dB, and overruns its range."""
    amplifier = 14 * (gain > 102)
    lna = min(8 * int((gain - amplifier) * 2 / 3 / 8), 40)
    return {"AMP": amplifier, "LNA": lna, "VGA": min(2 * round((gain - amplifier - lna) / 2), 62)}


def _rtlsdr_gains(gain: float, hardware: str) -> dict[str, float]:
    """The driver's own split fills an E4000's last stages first, and that tuner takes only listed gains."""
    return {"TUNER": min(_E4000_GAINS, key=lambda step: abs(step - gain)) if "E4000" in hardware else gain}


def _lime_port(sending: bool, frequency: float, ports: Sequence[str]) -> str:
    """A Mini, whose bands are the other way round, chooses for itself."""
    high = frequency >= _LIME_HIGH_BAND
    if "Auto" in ports:
        return "Auto"
    if sending:
        return "BAND2" if high else "BAND1"
    return "LNAH" if high else "LNAL"


@dataclass(frozen=True)
class Habits:
    title: str = "radio"
    module: str = ""  # a part of the name of its SoapySDR module's file
    package: str = ""  # Debian's, with that module
    bits: int | None = None  # of its converters
    sends: bool = True
    full_duplex: bool = True
    turning_rate: float = 0  # at which it is best run when it takes turns to send and to listen
    timestamps: bool = True  # False if its driver's word for them is not to be believed
    steady_rate: float = math.inf  # the most that its USB link carries, in both directions together
    buffers: Callable[[bool, float, float], Buffers] = _unknown_buffers  # sending, rate, latency
    receive_gains: Callable[[float, str], dict[str, float]] | None = None  # for each stage
    port: Callable[[bool, float, Sequence[str]], str] | None = None  # that suits a frequency
    filter_follows_rate: bool = False
    never_idle: bool = False  # it must be fed zeros between bursts
    tail: int = 0  # zeros with which a burst must end
    pads_bursts: bool = False  # the end of a burst takes the rest of a buffer, or a few samples
    stamps_every_write: bool = False
    write_seconds: float = 0  # for a write that cannot be repeated, as it keeps a part when it times out
    rests_are_underflows: bool = False  # it reports a pause between bursts as one
    split_clock: bool = False  # each direction counts its own time, and reports are timed by the receiver's
    acknowledges: bool = False  # the end of each burst
    patient: bool = False  # it may stand still for any time, as the virtual radio does


PLUTO = Habits("Pluto", bits=12, timestamps=False, steady_rate=6e6, buffers=_pluto_buffers, never_idle=True)
USRP = Habits("USRP", buffers=_usrp_buffers, tail=32, acknowledges=True)
VIRTUAL = Habits("virtual radio", buffers=_virtual_buffers, filter_follows_rate=True, patient=True)
# By the name of the SoapySDR driver.
SOAPY = {
    "hackrf": Habits(
        "HackRF",
        "HackRF",
        "soapysdr-module-hackrf",
        bits=8,
        full_duplex=False,
        turning_rate=10e6,  # at which a transfer lasts 13 ms, and USB is half full
        timestamps=False,
        buffers=_hackrf_buffers,
        receive_gains=_hackrf_gains,
    ),
    "rtlsdr": Habits(
        "RTL-SDR",
        "rtlsdr",
        "soapysdr-module-rtlsdr",
        bits=8,
        sends=False,
        full_duplex=False,
        timestamps=False,
        steady_rate=2.56e6,
        buffers=_rtlsdr_buffers,
        receive_gains=_rtlsdr_gains,
        filter_follows_rate=True,
    ),
    "bladerf": Habits(
        "bladeRF",
        "bladeRF",
        "soapysdr-module-bladerf",
        bits=12,
        buffers=_bladerf_buffers,
        tail=2,
        pads_bursts=True,
        write_seconds=_BLADERF_WRITE_SECONDS,
        split_clock=True,
    ),
    "lime": Habits(
        "LimeSDR",
        "LMS7",
        "soapysdr-module-lms7",
        bits=12,
        buffers=_lime_buffers,
        port=_lime_port,
        tail=2,
        pads_bursts=True,
        stamps_every_write=True,
        rests_are_underflows=True,
    ),
    "plutosdr": Habits(
        "Pluto",
        "PlutoSDR",
        "soapysdr-module-plutosdr",
        bits=12,
        timestamps=False,
        steady_rate=PLUTO.steady_rate,
        buffers=_soapy_pluto_buffers,
        never_idle=True,
    ),
}
