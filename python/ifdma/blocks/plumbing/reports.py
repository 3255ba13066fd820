"""Publishes a receiving block's counters, and warns of what they show."""

import time
from collections.abc import Callable
from typing import Any

from ...phy.receive.cleaning.interference_log import interference_warnings, rescaled
from .base import Block
from .pmts import to_pmt
from .ports import STATS_SAMPLES, Ports

_STATS_SECONDS = 0.5  # between reports on a slow or bursty link, whose users would otherwise look quiet
_TOLERATED_CLIPS = 100  # samples between two reports


class InterferenceWarner:
    """Warns when interference or a swap of I and Q starts, and not for as long as it lasts."""

    def __init__(self, block: Block) -> None:
        self._block = block
        self._present: set[str] = set()

    def check(self, stats: dict[str, Any]) -> None:
        warnings = interference_warnings(stats, stats["sample_rate"])
        for kind in sorted(warnings.keys() - self._present):
            self._block._warn(kind, warnings[kind])
        self._present = set(warnings)


class ReceiverReport:
    """`counters` counts at two samples a chip, and `latest` at the block's own `samples_per_chip`."""

    def __init__(
        self,
        block: Block,
        ports: Ports,
        counters: Callable[[], dict[str, Any]],
        samples_per_chip: int,
        sample_rate: float,
    ) -> None:
        self.scale = samples_per_chip / 2
        self._block, self._ports, self._counters, self._sample_rate = block, ports, counters, sample_rate
        self._interference = InterferenceWarner(block)
        self.latest = self._reported = self._read()
        self._reported_at = time.monotonic()

    def update(self, *, last: bool = False) -> None:
        stats, before, now = self._read(), self._reported, time.monotonic()
        self.latest = stats
        due = stats["samples"] >= before["samples"] + STATS_SAMPLES * self.scale
        if not (last or due or now >= self._reported_at + _STATS_SECONDS):
            return
        self._reported, self._reported_at = stats, now
        if stats["wrong_settings"] > before["wrong_settings"]:
            self._block._warn("settings", stats["mismatch"])
        if stats["clipped"] > before["clipped"] + _TOLERATED_CLIPS:
            self._block._warn(
                "clipped", f"{stats['clipped']} samples have clipped: lower the receiver's gain"
            )
        self._interference.check(stats)
        if self._ports.wanted("stats"):
            self._ports.send("stats", to_pmt(stats))

    def _read(self) -> dict[str, Any]:
        stats = self._counters()
        stats["samples"] = round(stats["samples"] * self.scale)
        stats["freq_offset"] /= self.scale
        stats["interference"] = rescaled(stats["interference"], self.scale)
        return stats | {"sample_rate": self._sample_rate}
