"""Publishes a receiving block's counters, and warns of what they show."""

import time
from collections.abc import Callable
from typing import Any

from ...phy.receive.antennas import antenna_warnings
from ...phy.receive.cleaning.interference_log import interference_warnings
from ...phy.receive.link_receiver import at_own_rate
from ...phy.receive.oscillators import oscillator_warnings
from .base import Block
from .pmts import to_pmt
from .ports import STATS_SAMPLES, Ports

_STATS_SECONDS = 0.5  # between reports on a slow or bursty link, whose users would otherwise look quiet
_TOLERATED_CLIPS = 100  # samples between two reports


class Reporter:
    """Publishes counters. It warns of clipping while that lasts, and of other faults only when they start."""

    def __init__(self, block: Block, ports: Ports) -> None:
        self._block, self._ports = block, ports
        self._faults: set[str] = set()
        self._before: dict[str, Any] = {}

    def growth(self, stats: dict[str, Any], counter: str) -> int:
        """Since the last report."""
        return int(stats[counter] - self._before.get(counter, 0))

    def publish(self, stats: dict[str, Any]) -> None:
        if self.growth(stats, "clipped") > _TOLERATED_CLIPS:
            self._block._warn(
                "clipped", f"{stats['clipped']} samples have clipped: lower the receiver's gain"
            )
        warnings = interference_warnings(stats, stats["sample_rate"]) | antenna_warnings(stats)
        warnings |= oscillator_warnings(stats, stats["sample_rate"])
        for kind in sorted(warnings.keys() - self._faults):
            self._block._warn(kind, warnings[kind])
        self._faults, self._before = set(warnings), stats
        if self._ports.wanted("stats"):
            self._ports.send("stats", to_pmt(stats))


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
        self._block, self._counters, self.sample_rate = block, counters, sample_rate
        self._reporter = Reporter(block, ports)
        self.latest = self._reported = self._read()
        self._reported_at = time.monotonic()

    def update(self, *, last: bool = False) -> None:
        stats, before, now = self._read(), self._reported, time.monotonic()
        self.latest = stats
        due = stats["samples"] >= before["samples"] + STATS_SAMPLES * self.scale
        if not (last or due or now >= self._reported_at + _STATS_SECONDS):
            return
        self._reported, self._reported_at = stats, now
        if self._reporter.growth(stats, "wrong_settings"):
            self._block._warn("settings", stats["mismatch"])
        self._reporter.publish(stats)

    def _read(self) -> dict[str, Any]:
        return at_own_rate(self._counters(), self.scale) | {"sample_rate": self.sample_rate}
