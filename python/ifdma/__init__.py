"""Interleaved FDMA for GNU Radio.

The names in `__all__` are the public interface; the subpackages behind them may change.
"""

from importlib import import_module
from typing import Any

__version__ = "1.1.0"

# Imported on first use, so that a headless flowgraph never loads Qt.
_HOMES = {
    "Blocked": "allocation.pool",
    "Stream": "allocation.maps",
    "SubcarrierMap": "allocation.maps",
    "SubcarrierPool": "allocation.pool",
    "allocate": "allocation.pool",
    "AirConfig": "phy.air",
    "demodulate": "phy.waveform",
    "modulate": "phy.waveform",
    "access_point": "blocks.cell.access_point",
    "allocator": "blocks.waveform.allocator",
    "deframer": "blocks.waveform.deframer",
    "demodulator": "blocks.waveform.demodulator",
    "exit_on_failure": "blocks.plumbing.failures",
    "explain_radio_errors": "blocks.io.stock_errors",
    "file_sink": "blocks.link.file_transfer",
    "file_source": "blocks.link.file_transfer",
    "find_virtual_radio": "installation.virtual_radio",
    "guard_radios": "blocks.io.stock_guard",
    "ip_router": "blocks.network.router",
    "framer": "blocks.waveform.framer",
    "map_from_pmt": "blocks.plumbing.pmts",
    "map_to_pmt": "blocks.plumbing.pmts",
    "modulator": "blocks.waveform.modulator",
    "monitor": "blocks.instruments.monitor",
    "pacer": "blocks.network.pacer",
    "papr_probe": "blocks.instruments.papr_probe",
    "radio": "blocks.io.radio",
    "receiver": "blocks.link.receiver",
    "station": "blocks.cell.station",
    "traffic_source": "blocks.waveform.traffic_source",
    "transmitter": "blocks.link.transmitter",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
