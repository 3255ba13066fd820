"""The saturated power that each waveform needs to lose 1% of its packets.

A packet keeps its channel and noise, so it has a threshold: the SNR from which it arrives. The error rate at
any SNR is the share of packets whose thresholds lie above it. A few packets find an SNR at which a fifth are
lost, all are tried there, and bisection finds the thresholds of only those that fail.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...phy.format.mcs import Mcs
from ..runner import Runner
from ..waveforms import NAMES, UserSignal
from .link import Sender, Trials, draw_fades, path_delays
from .packets import PacketCode

TARGET = 0.01
_FIRST_RATE = 0.2  # of lost packets, where the curve starts
_SCOUTS = 64  # packets that find that SNR
_LOWEST_DB, _SPAN_DB = -20.0, 80.0  # a packet that is still lost so far above the start never arrives
_BISECTIONS = 9  # of the root of the distance from the start: to 0.04 dB at 1 dB, and 0.1 dB at 10
_CURVE_POINTS = 25
_CURVE_END = 0.001
_NO_LEAKAGE = 1e-10  # is rounding error


class Conditions(NamedTuple):
    """What all waveforms share."""

    channels: Sequence[str]
    packet_size: int
    packets: int
    rolloff: float
    chip_rate: float
    aclr_db: float | None  # None is a linear amplifier
    seed: int


def thresholds(trials: Trials, packets: NDArray[np.int_], start_db: float) -> NDArray[np.float64]:
    """In dB. They are -inf for packets that arrive at `start_db`, and inf for those that never do."""
    found = np.full(len(packets), -np.inf)
    failing = trials.lost(packets, np.full(len(packets), start_db))
    low, width = np.zeros(failing.sum()), 1.0
    for _ in range(_BISECTIONS):
        width /= 2
        low += width * trials.lost(packets[failing], start_db + _SPAN_DB * (low + width) ** 2)
    found[failing] = np.where(low + width < 1, start_db + _SPAN_DB * (low + width / 2) ** 2, np.inf)
    return found


def _level(found: NDArray[np.float64], chances: NDArray[np.float64], rate: float) -> float:
    """The SNR at which this share of the packets is lost."""
    order = np.argsort(-found)
    return float(found[order[np.searchsorted(np.cumsum(chances[order]) / chances.sum(), rate)]])


def _search(trials: Trials, chances: NDArray[np.float64]) -> tuple[float, NDArray[np.float64]]:
    everyone = np.arange(len(chances))
    scouts = everyone[:: math.ceil(len(chances) / _SCOUTS)]
    start = _level(thresholds(trials, scouts, _LOWEST_DB), chances[scouts], _FIRST_RATE)
    start = start if math.isfinite(start) else _LOWEST_DB
    while chances[(found := thresholds(trials, everyone, start)) > start].sum() < 5 * TARGET:
        start -= 1  # the scouts were unlucky
    return start, found


def measure(job: tuple[UserSignal, Mcs, Conditions]) -> list[dict[str, Any]]:
    """A row for each channel. All waveforms get the same payloads, channels and noise."""
    signal, mcs, given = job
    code = PacketCode(mcs, given.packet_size, signal.size)
    sender = Sender(signal, code, given.rolloff, given.aclr_db, given.seed)
    rows = []
    for channel in given.channels:
        fades = draw_fades(channel, given.chip_rate, given.packets, np.random.default_rng([given.seed, 2]))
        start, found = _search(Trials(sender, fades, given.seed), fades.chances)
        snr_db = _level(found, fades.chances, TARGET)
        margin = min(TARGET, 1.96 * math.sqrt(np.sum(fades.chances[found >= snr_db] ** 2)))
        interval = [max(start, _level(found, fades.chances, TARGET + side * margin)) for side in (1, -1)]
        end = min(_level(found, fades.chances, _CURVE_END), found[found < np.inf].max(initial=start + 1))
        levels = np.linspace(start, end, _CURVE_POINTS)
        backoff = sender.backoff_db
        rows.append(
            {"waveform": signal.waveform, "size": signal.size, "streams": signal.streams, "mcs": str(mcs)}
            | {"channel": channel, "packets": given.packets, "aclr_db": given.aclr_db, "backoff_db": backoff}
            | {"leakage_db": 10 * math.log10(sender.leakage) if sender.leakage > _NO_LEAKAGE else None}
            | {"snr_db": _finite(snr_db), "power_db": _finite(snr_db + backoff)}
            | {"power_db_ci": [_finite(level + backoff) for level in interval]}
            | {"curve": [[float(x + backoff), float(fades.chances[found > x].sum())] for x in levels]}
        )
    return rows


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def sweep(
    signals: Sequence[UserSignal], schemes: Sequence[Mcs], given: Conditions, runner: Runner
) -> list[dict[str, Any]]:
    jobs = [(signal, mcs, given) for mcs in schemes for signal in signals]
    for signal, mcs, _ in jobs:  # refusals come before any work
        PacketCode(mcs, given.packet_size, signal.size)
        for channel in given.channels:
            if (last := path_delays(channel, given.chip_rate)[-1]) > signal.cp_len:
                raise ValueError(f"{channel}'s last echo, {last:g} chips late, outlasts the cyclic prefix")
    rows = [row for found in runner.map(measure, jobs) for row in found]
    cases = list(dict.fromkeys(map(_case, rows)))
    ofdma = {_case(row): row["power_db"] for row in rows if row["waveform"] == "ofdma"}
    for row in rows:
        theirs, own = ofdma.get(_case(row)), row["power_db"]
        row["gain_over_ofdma_db"] = None if theirs is None or own is None else theirs - own
    return sorted(rows, key=lambda row: cases.index(_case(row)))


def _case(row: dict[str, Any]) -> tuple[str, int, str]:
    return row["mcs"], row["size"], row["channel"]


def draw(figure: Any, rows: Sequence[dict[str, Any]]) -> None:
    """A panel for each scheme, size and channel."""
    cases = list(dict.fromkeys(map(_case, rows)))
    across = len({channel for _, _, channel in cases})
    grid = figure.subplots(len(cases) // across, across, squeeze=False, sharey=True)
    figure.set_size_inches(max(7, 2.9 * across), 1.2 + 2.3 * len(grid))
    for (mcs, size, channel), axes in zip(cases, grid.flat, strict=True):
        for row in (row for row in rows if _case(row) == (mcs, size, channel)):
            kind, needed = list(NAMES).index(row["waveform"]), row["power_db"]
            label = f"{row['waveform'].upper()} " + ("never" if needed is None else f"{needed:.1f}")
            axes.semilogy(
                *zip(*row["curve"], strict=True), ("-", "--", "-.")[kind], c=f"C{kind}", label=label
            )
        axes.axhline(TARGET, c="0.5", lw=0.8)
        axes.set_title(f"{mcs} on {size}, {channel.upper()}", size="medium")
        axes.set_ylim(_CURVE_END, 2)
        axes.grid(alpha=0.3)
        axes.legend(fontsize="x-small", loc="upper right", labelspacing=0.15, borderaxespad=0.2)
    figure.supylabel("packet error rate")
    figure.supxlabel("the amplifier's saturated power over the noise (dB); the legends give it at 1%")
