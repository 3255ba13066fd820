"""Draws the figures of docs/ideas.md. Run it with .venv/bin/python."""

from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import ifdma
from gnuradio.ifdma.allocation.bins import subcarrier_of
from gnuradio.ifdma.blocks.instruments.palette import colours_by_bin, colours_by_subcarrier, user_colour
from gnuradio.ifdma.studies.plotting import new_figure

IMAGES = Path(__file__).parents[1] / "docs/images"
M = 16


def qpsk(count: int, seed: int) -> Any:
    return np.exp(0.5j * np.pi * (np.random.default_rng(seed).integers(0, 4, count) + 0.5))


def draw_stream() -> None:
    layout = ifdma.SubcarrierMap(M, {1: [ifdma.Stream(4, 1)]})
    chips = ifdma.modulate(layout, {1: qpsk(4, 5)})
    spectrum = np.abs(np.fft.fft(chips, norm="ortho"))
    figure = new_figure(9, 2.7)
    time, frequency = figure.subplots(1, 2)
    time.bar(range(M), np.abs(chips), color=user_colour(1))
    for chip in range(M):
        time.text(chip, 0.25, "abcd"[chip % 4], ha="center", color="white", weight="bold")
    time.set(title="In time: the symbols a, b, c, d, four times over", xlabel="chip", ylabel="amplitude")
    frequency.bar(range(M), spectrum, color=user_colour(1))
    frequency.set(title="In frequency: every fourth subcarrier", xlabel="subcarrier")
    for axes in time, frequency:
        axes.set(xticks=range(M), ylim=(0, 1.6))
    figure.savefig(IMAGES / "idea-stream.png")


def draw_bins() -> None:
    layout = ifdma.allocate({1: 8, 2: 4, 3: 3}, M)
    figure = new_figure(9, 3)
    axes = figure.subplots()
    for row, colours in (1, colours_by_bin(layout)), (0, colours_by_subcarrier(layout)):
        axes.bar(range(M), 0.25, 0.94, row, color=colours)
        for place in range(M):
            axes.text(place, row + 0.125, str(place), ha="center", va="center", color="white", weight="bold")
    for place, colour in enumerate(colours_by_bin(layout)):
        axes.plot([place, subcarrier_of(place, layout.factors)], [1, 0.25], color=colour)
    for user in layout.users:
        sizes = " + ".join(str(stream.size) for stream in layout.streams(user))
        axes.fill([], [], color=user_colour(user), label=f"user {user}: {sizes}")
    axes.fill([], [], color=colours_by_bin(layout)[0], label="reserved (DC)")
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4, frameon=False)
    axes.set(xticks=[], yticks=[0.125, 1.125], yticklabels=["subcarriers", "bins"], frame_on=False)
    axes.tick_params(length=0)
    figure.savefig(IMAGES / "idea-bins.png")


def draw_peaks() -> None:
    size, blocks = 64, 4
    signals = {
        name: ifdma.modulate(ifdma.allocate({1: count}, size), {1: qpsk(count * blocks, 1)})
        for name, count in {"IFDMA, one stream of 16": 16, "IFDMA, streams of 16 + 8 + 4": 28}.items()
    }
    spectra = np.zeros((blocks, size), complex)
    spectra[:, 1::4] = qpsk(16 * blocks, 1).reshape(blocks, 16)
    signals["OFDMA, 16 subcarriers"] = np.fft.ifft(spectra).ravel()
    figure = new_figure(9, 2.7)
    for axes, (name, chips) in zip(figure.subplots(1, 3, sharey=True), signals.items(), strict=True):
        axes.plot(np.abs(chips) ** 2 / np.mean(np.abs(chips) ** 2), lw=1)
        axes.set(title=name, xlabel="chip", ylim=(0, 6))
    figure.axes[0].set_ylabel("power over mean power")
    figure.savefig(IMAGES / "idea-peaks.png")


if __name__ == "__main__":
    draw_stream()
    draw_bins()
    draw_peaks()
