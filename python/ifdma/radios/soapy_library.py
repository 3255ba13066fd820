"""The part of SoapySDR's C interface that we use."""

import functools
from ctypes import (
    POINTER,
    Structure,
    byref,
    c_bool,
    c_char_p,
    c_double,
    c_int,
    c_long,
    c_longlong,
    c_size_t,
    c_void_p,
)
from typing import Any

from .native import load

TX, RX = 0, 1
END_BURST, HAS_TIME = 2, 4
TIMEOUT, CORRUPTION, OVERFLOW, TIME_ERROR, UNDERFLOW = -1, -3, -4, -6, -7


class Range(Structure):
    _fields_ = (("minimum", c_double), ("maximum", c_double), ("step", c_double))


class Kwargs(Structure):
    _fields_ = (("size", c_size_t), ("keys", c_void_p), ("values", c_void_p))


_CHANNEL, _STREAM, _LENGTH = (c_void_p, c_int, c_size_t), (c_void_p, c_void_p), POINTER(c_size_t)
_DEVICE_CALLS = {
    "lastStatus": (c_int,),
    "lastError": (c_char_p,),
    "makeStrArgs": (c_void_p, c_char_p),
    "unmake": (c_int, c_void_p),
    "getHardwareKey": (c_char_p, c_void_p),
    "getNumChannels": (c_size_t, c_void_p, c_int),
    "getFullDuplex": (c_bool, *_CHANNEL),
    "listAntennas": (POINTER(c_char_p), *_CHANNEL, _LENGTH),
    "setAntenna": (c_int, *_CHANNEL, c_char_p),
    "getAntenna": (c_char_p, *_CHANNEL),
    "hasGainMode": (c_bool, *_CHANNEL),
    "setGainMode": (c_int, *_CHANNEL, c_bool),
    "getGainMode": (c_bool, *_CHANNEL),
    "setGainElement": (c_int, *_CHANNEL, c_char_p, c_double),
    "getGainElement": (c_double, *_CHANNEL, c_char_p),
    "getGainElementRange": (Range, *_CHANNEL, c_char_p),
    "getGainRange": (Range, *_CHANNEL),
    "setFrequency": (c_int, *_CHANNEL, c_double, c_void_p),
    **{f"set{name}": (c_int, *_CHANNEL, c_double) for name in ("Gain", "SampleRate", "Bandwidth")},
    **{f"get{name}": (c_double, *_CHANNEL) for name in ("Gain", "SampleRate", "Bandwidth", "Frequency")},
    **{
        f"get{name}Range": (POINTER(Range), *_CHANNEL, _LENGTH)
        for name in ("SampleRate", "Bandwidth", "Frequency")
    },
    "hasHardwareTime": (c_bool, c_void_p, c_char_p),
    "getHardwareTime": (c_longlong, c_void_p, c_char_p),
    "setHardwareTime": (c_int, c_void_p, c_longlong, c_char_p),
    "setupStream": (c_void_p, c_void_p, c_int, c_char_p, _LENGTH, c_size_t, POINTER(Kwargs)),
    "closeStream": (c_int, *_STREAM),
    "activateStream": (c_int, *_STREAM, c_int, c_longlong, c_size_t),
    "deactivateStream": (c_int, *_STREAM, c_int, c_longlong),
    "readStream": (c_int, *_STREAM, c_void_p, c_size_t, POINTER(c_int), POINTER(c_longlong), c_long),
    "writeStream": (c_int, *_STREAM, c_void_p, c_size_t, POINTER(c_int), c_longlong, c_long),
    "readStreamStatus": (c_int, *_STREAM, _LENGTH, POINTER(c_int), POINTER(c_longlong), c_long),
}


@functools.cache
def library() -> Any:
    prototypes: dict[str, tuple[Any, ...]] = {
        "SoapySDRKwargs_fromString": (Kwargs, c_char_p),
        "SoapySDRKwargs_clear": (None, POINTER(Kwargs)),
        "SoapySDR_listModules": (POINTER(c_char_p), _LENGTH),
        "SoapySDR_errToStr": (c_char_p, c_int),
        "SoapySDR_free": (None, c_void_p),
    }
    prototypes |= {f"SoapySDRDevice_{name}": prototype for name, prototype in _DEVICE_CALLS.items()}
    return load("SoapySDR", "0.8", "libsoapysdr0.8", prototypes)


def call(name: str, *arguments: Any) -> Any:
    """Raises RuntimeError with what the driver threw."""
    soapy = library()
    result = getattr(soapy, f"SoapySDRDevice_{name}")(*arguments)
    if soapy.SoapySDRDevice_lastStatus():
        raise RuntimeError(soapy.SoapySDRDevice_lastError().decode(errors="replace"))
    return result


def _listed(found: Any, length: c_size_t, convert: Any) -> list[Any]:
    items = [convert(found[place]) for place in range(length.value)]
    library().SoapySDR_free(found)
    return items


def names(name: str, *arguments: Any) -> list[str]:
    length = c_size_t()
    return _listed(call(name, *arguments, byref(length)), length, bytes.decode)


def ranges(name: str, *arguments: Any) -> list[tuple[float, float]]:
    length = c_size_t()
    return _listed(call(name, *arguments, byref(length)), length, lambda span: (span.minimum, span.maximum))


def modules() -> list[str]:
    """The files of the installed drivers. None is loaded for this."""
    length = c_size_t()
    return _listed(library().SoapySDR_listModules(byref(length)), length, bytes.decode)


def error_text(code: int) -> str:
    return str(library().SoapySDR_errToStr(code).decode())
