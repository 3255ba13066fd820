"""The commands that suit a radio, with the settings that the probe found."""

from typing import Any

from ...installation import mends
from ...studies.probe.one_frequency import keeps_time
from ...studies.probe.session import Setup
from ..shared.link_options import DEFAULT_SAMPLE_RATE, in_units

_ANY_FILE = "/etc/os-release"
_SHARED_LATENCY = 0.02  # seconds, with which a cell on one frequency has room for Plutos
_DUPLEX_SPACING = 2.5  # sample rates between a network's two frequencies, for the filters to part them


def next_commands(setup: Setup, result: dict[str, Any]) -> list[dict[str, str]]:
    """Each has its `purpose` and its `command`."""
    radio, sending, timing = result["radio"], result["transmitter"] or {}, result["timing"] or {}
    rx_gain = sending.get("rx_gain", result["receiver"]["gain"])
    tx_gain = sending.get("gain", max(sending["gain_range"][0], 0.0)) if sending else None
    here = in_units(setup.frequency)
    there = in_units(setup.frequency + _DUPLEX_SPACING * setup.sample_rate)
    found = []

    def add(purpose: str, words: str, rate: float = setup.sample_rate, /, **options: object) -> None:
        options["sample_rate"] = None if rate == DEFAULT_SAMPLE_RATE else in_units(rate)
        line = [*words.split(), "--radio", setup.name]
        for name, value in options.items():
            if value not in (None, ""):
                line += [
                    f"--{name.replace('_', '-')}",
                    f"{value:g}" if isinstance(value, float) else str(value),
                ]
        found.append({"purpose": purpose, "command": mends.ifdma(*line)})

    ports = {"rx_antenna": setup.rx_antenna, "tx_antenna": setup.tx_antenna}
    if not result["host"]["keeps_up"] and radio["rx_rate"] <= setup.sample_rate:
        add("Try half the rate", "probe", setup.sample_rate / 2, freq=here, rx_antenna=setup.rx_antenna)
    if radio["full_duplex"] and not result["transmit"]:
        add("Have it listen to itself, if you may send here", "probe --transmit", freq=here, **ports)
    add("Receive a file", "rx --out received", freq=here, gain=rx_gain, antenna=setup.rx_antenna)
    if radio["sends"]:
        words = f"tx --user 1:32:{_ANY_FILE} --mcs qpsk-ldpc-1/2 --repeat"
        add("Send a file to another radio", words, freq=here, gain=tx_gain, antenna=setup.tx_antenna)
    both = ports | {"rx_gain": rx_gain, "tx_gain": tx_gain, "latency": timing.get("latency")}
    if radio["sends"] and not radio["full_duplex"]:
        add("Carry IP by turns, as root; the other end is user 2", "net link --user 1", freq=here, **both)
    if radio["full_duplex"]:
        add(
            "Carry IP over a link, as root",
            "net link --user 1 --retransmit",
            tx_freq=here,
            rx_freq=there,
            **both,
        )
        add(
            "Or be that link's other end",
            "net link --user 2 --retransmit",
            tx_freq=there,
            rx_freq=here,
            **both,
        )
    if radio["full_duplex"] and radio["timestamps"] and timing.get("timed_delay", 0) is not None:
        add("Run a cell, as root", "net access-point", downlink=here, uplink=there, **both)
        add("Or join that cell", "net station --user 1", downlink=here, uplink=there, **both)
    if (shared := result["one_frequency"]) and keeps_time(shared):
        both["latency"] = max(shared["latency"], _SHARED_LATENCY)
        add("Run a cell on one frequency, as root", "net access-point", freq=here, **both)
        add("Or join that cell", "net station --user 1", freq=here, **both)
    return found
