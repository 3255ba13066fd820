"""How much power a signal gets from one amplifier before it spills too far into the next channel.

The amplifier is Rapp's model. Driven harder it gives more power, but flattens the signal's peaks, which
widens its spectrum. Bisection finds the hardest drive that keeps the limit, and the back-off is how far the
mean power then stays below saturation. Channels are as wide as the shaped signal, and touch.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import fft
from scipy.signal import upfirdn

from ..channels.amplifier import amplifier
from ..phy.format.pulse import root_raised_cosine
from ..phy.waveform import Samples
from .waveforms import NAMES

SAMPLES_PER_CHIP = 8  # so that the adjacent channels fit at any roll-off
DEFAULT_ACLR_DB = 30.0
_SPAN = 16  # chips, of the pulse
_SPECTRUM_SIZE = 2048
_HARDEST_DB, _GENTLEST_DB = -20.0, 28.0  # saturation over the input's mean power
_BISECTIONS = 11  # to 0.02 dB
_COLOURS = {"ifdma": "C0", "lfdma": "0.7", "ofdma": "0.45"}


def aclr_db(samples: Samples, rolloff: float) -> float:
    """The adjacent-channel leakage ratio: the channel's power over that in the worse of its neighbours."""
    size = min(_SPECTRUM_SIZE, len(samples))
    pieces = samples[: len(samples) // size * size].reshape(-1, size) * np.hanning(size).astype(np.float32)
    density = np.square(np.abs(fft.fft(pieces))).sum(axis=0)
    channel = np.rint(fft.fftfreq(size) * SAMPLES_PER_CHIP / (1 + rolloff))
    below, own, above = (density[channel == index].sum() for index in (-1, 0, 1))
    return float(10 * np.log10(own / max(below, above, 1e-20)))


def check_limit(limit_db: float) -> None:
    if not 10 <= limit_db <= 60:
        raise ValueError(f"--aclr must be from 10 to 60 dB, not {limit_db:g}")


def shape(chips: Samples, rolloff: float) -> Samples:
    """The amplifier's input, with the first chip's peak at sample 0."""
    pulse = root_raised_cosine(rolloff, SAMPLES_PER_CHIP, _SPAN).astype(np.float32)
    shaped: Samples = upfirdn(pulse, chips, SAMPLES_PER_CHIP)
    return shaped[len(pulse) // 2 :][: len(chips) * SAMPLES_PER_CHIP]


def hardest_drive(samples: Samples, rolloff: float, limit_db: float) -> float | None:
    """Saturation over the input's mean power, in dB. None if the limit is broken even with no amplifier."""
    hard, gentle = _HARDEST_DB, _GENTLEST_DB
    if aclr_db(amplifier(samples, gentle), rolloff) < limit_db:
        return None
    for _ in range(_BISECTIONS):
        middle = (hard + gentle) / 2
        keeps_limit = aclr_db(amplifier(samples, middle), rolloff) >= limit_db
        hard, gentle = (hard, middle) if keeps_limit else (middle, gentle)
    return gentle


def amplify(samples: Samples, drive_db: float) -> tuple[Samples, float]:
    """The amplifier's output, and its back-off in dB."""
    output = amplifier(samples, drive_db)
    return output, drive_db + 10 * float(
        np.log10(np.mean(np.abs(samples) ** 2) / np.mean(np.abs(output) ** 2))
    )


def draw(figure: Any, rows: Sequence[dict[str, Any]]) -> None:
    """Bars of output power. The other waveforms are shown with the first constellation alone."""
    rows = [row for row in rows if row["backoff_db"] is not None]
    if not rows:
        figure.text(0.5, 0.5, "No signal keeps the limit, even with no amplifier.", ha="center")
        return
    first = rows[0]["constellation"]
    shown = [row for row in rows if row["scheme"] == "ifdma" or row["constellation"] == first]
    panels = list(dict.fromkeys((row["size"], row["rolloff"]) for row in shown))
    figure.set_size_inches(8, 1 + 0.4 * len(panels) + 0.45 * len(shown))
    figure.suptitle(
        f"Power from the same amplifier, with the adjacent channel kept {rows[0]['aclr_db']:g} dB down",
        weight="bold",
    )
    grid = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
    for (size, rolloff), axes in zip(panels, grid, strict=True):
        own = [row for row in shown if (row["size"], row["rolloff"]) == (size, rolloff)]
        own.sort(key=lambda row: row["backoff_db"])
        bars = axes.barh(
            [f"{NAMES[row['scheme']]}, {row['constellation'].upper().replace('PI2', 'π/2-')}" for row in own],
            [100 * 10 ** (-row["backoff_db"] / 10) for row in own],
            color=[_COLOURS[row["scheme"]] for row in own],
        )
        ratios = [row["scheme"] != "ofdma" and row["power_over_ofdma"] for row in own]
        axes.bar_label(
            bars, [f"{ratio:.1f} × OFDMA" if ratio else "" for ratio in ratios], padding=5, size=12
        )
        axes.set_title(f"one user of {size} subcarriers, roll-off {rolloff}", size="medium", loc="left")
        axes.spines[["top", "right"]].set_visible(False)
    grid[-1].set(xlim=(0, 100), xlabel="mean output power, % of the amplifier's saturated power")
