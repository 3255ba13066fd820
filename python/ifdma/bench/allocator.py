"""The pool's speed under the paper's traffic at G = 0.5, with departures and the simulation's work."""

import statistics
import time
from typing import Any

from ..allocation.traffic import Traffic
from ..studies.blocking import Job, simulate


def _rate(size: int, per_batch: int) -> float:
    start = time.process_time()
    batches = simulate(Job("min-small-change", Traffic(size, 0.5), per_batch, "0"))
    return len(batches) * per_batch / (time.process_time() - start)


def measure(scale: float, runs: int) -> list[dict[str, Any]]:
    rates = {
        size: statistics.median(_rate(size, round(50_000 * scale)) for _ in range(runs))
        for size in (1024, 8192)
    }
    return [{"case": "min-small-change", "M": size, "arrivals_per_s": rate} for size, rate in rates.items()]
