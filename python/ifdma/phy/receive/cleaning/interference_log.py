"""What the front end has found, for the counters and for people."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from ...air import AirConfig

Finding = tuple[float, float, float]  # centre and width in cycles a sample, and power over that of the rest

_MEMORY = 1 << 21  # samples for which a finding is still reported: a second at 2 MS/s
_FAINTEST_DB = -13.0  # fainter ones are often the radios' own images
_MOST_LISTED = 4
_NAMES = {"neighbour": "a neighbour", "tone": "a tone", "noise": "noise"}
_SWAPPED = "I and Q are swapped (the spectrum is inverted), and are being swapped back"
_SWAPPED_REQUESTS = "a station that has I and Q the other way round from those who have joined is ignored"


def _entry(kind: str, offset: float, width: float, power: float) -> dict[str, Any]:
    return {"kind": kind, "offset": offset, "width": width, "db": min(10 * math.log10(power), 120.0)}


class InterferenceLog:
    """Positions are in samples, and frequencies in cycles a sample, at two samples a chip."""

    def __init__(self, air: AirConfig) -> None:
        self.swapped = False
        self._edge = (1 + air.rolloff) / 4
        self._frames = self._pulses = 0
        self._latest: dict[str, tuple[float, list[dict[str, Any]]]] = {}

    def note_frame(
        self, position: float, carrier: float, findings: Iterable[Finding], pulses: int, pulse_power: float
    ) -> None:
        steady = self.note_steady(position, carrier, findings)
        if pulses:
            self._latest["pulses"] = position, [_entry("pulses", 0.0, 1.0, pulse_power)]
        self._frames += steady or pulses > 0
        self._pulses += pulses

    def note_steady(self, position: float, carrier: float, findings: Iterable[Finding]) -> bool:
        """Returns whether any is worth reporting."""
        if entries := self._entries(findings, carrier):
            self._latest["steady"] = position, entries
        return bool(entries)

    def stats(self, now: int, between_frames: Iterable[Finding] = ()) -> dict[str, Any]:
        recent = {name: entries for name, (seen, entries) in self._latest.items() if now - seen < _MEMORY}
        steady = recent.get("steady") or self._entries(between_frames, 0.0)
        return {
            "iq_swapped": self.swapped,
            "interfered_frames": self._frames,
            "pulses": self._pulses,
            "interference": [dict(entry) for entry in (*steady, *recent.get("pulses", ()))],
        }

    def _entries(self, findings: Iterable[Finding], carrier: float) -> list[dict[str, Any]]:
        entries = []
        for offset, width, power in findings:
            kind = "neighbour" if abs(offset - carrier) > self._edge else "noise" if width else "tone"
            entries.append(_entry(kind, offset, width, power))
        return [entry for entry in entries if entry["db"] > _FAINTEST_DB][:_MOST_LISTED]


def rescaled(entries: Iterable[Mapping[str, Any]], scale: float) -> list[dict[str, Any]]:
    """The `interference` of the counters, for a stream with `scale` times as many samples."""
    return [
        {**entry, "offset": entry["offset"] / scale, "width": entry["width"] / scale} for entry in entries
    ]


def _describe(entry: Mapping[str, Any], sample_rate: float) -> str:
    scale, digits, unit = (sample_rate / 1e3, 0, "kHz") if sample_rate else (1, 3, "of the sample rate")
    level = f"({entry['db']:+.0f} dB)"
    if entry["kind"] == "pulses":
        return f"pulses {level}"
    width = f", {entry['width'] * scale:.{digits}f} {unit} wide" if entry["width"] else ""
    return f"{_NAMES[entry['kind']]} at {entry['offset'] * scale:+.{digits}f} {unit}{width} {level}"


def interference_warnings(stats: Mapping[str, Any], sample_rate: float) -> dict[str, str]:
    """What a receiver's counters show, in words and by kind. The sample rate is 0 if it is not known."""
    found = {}
    if stats.get("iq_swapped"):
        found["swapped"] = _SWAPPED
    if stats.get("swapped_requests"):
        found["swapped requests"] = _SWAPPED_REQUESTS
    if entries := stats.get("interference"):
        found["interference"] = "interference: " + "; ".join(
            _describe(entry, sample_rate) for entry in entries
        )
    return found
