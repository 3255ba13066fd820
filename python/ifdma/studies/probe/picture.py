"""The probe's findings as one figure."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..plotting import new_figure
from . import reception, sounding
from .findings import Findings
from .loop_fit import BEFORE, FINE

_LOWEST_DB = -150  # of an axis, since silence has no level


def draw(findings: Findings, title: str) -> Figure:
    sections = findings.sections
    panels = [
        panel
        for panel, has_data in (
            (_spectrum, "receiver" in sections),
            (_levels, "receiver" in sections),
            (_climb, "transmitter" in sections),
            (_response, "response" in findings.curves),
            (_round_trips, "timing" in sections),
            (_slips, sections.get("timing", {}).get("trials")),
        )
        if has_data
    ]
    rows = max((len(panels) + 1) // 2, 1)
    figure = new_figure(11, 0.4 + 3.2 * rows)
    figure.suptitle(title)
    for place, panel in enumerate(panels):
        panel(axes := figure.add_subplot(rows, 2, place + 1), findings)
        axes.grid(alpha=0.3)
        if axes.get_legend_handles_labels()[0]:
            axes.legend(fontsize="small")
    return figure


def _column(rows: list[dict[str, Any]], name: str) -> Any:
    return np.maximum(np.array([row[name] for row in rows], float), _LOWEST_DB)


def _spectrum(axes: Any, findings: Findings) -> None:
    found, rate = findings.sections["receiver"], findings.sections["radio"]["sample_rate"]
    power = 10 * np.log10(findings.curves["spectrum"] + 10 ** (_LOWEST_DB / 10))
    edge = (1 + sounding.ROLLOFF) * rate / 4e3
    axes.axvspan(-edge, edge, color="C2", alpha=0.1, label="our signal's band")
    axes.plot(reception.offsets(rate) / 1e3, power, linewidth=0.8)
    axes.plot(0, max(found["dc_dbfs"], _LOWEST_DB), "C3o", label="DC")
    axes.set(title=f"Heard at a receive gain of {found['gain']:g} dB", xlabel="kHz from the tuning")
    axes.set(ylabel=f"dBFS in {rate / reception.BINS / 1e3:.2g} kHz")


def _levels(axes: Any, findings: Findings) -> None:
    found = findings.sections["receiver"]
    for name, label in (("peak_dbfs", "peak"), ("noise_dbfs", "noise")):
        axes.plot(_column(found["levels"], "gain"), _column(found["levels"], name), ".-", label=label)
    axes.axvline(found["gain"], color="C2", linestyle="--", label="gain to use")
    axes.set(title="Levels against receive gain", xlabel="receive gain, dB", ylabel="dBFS", ylim=(None, 3))


def _climb(axes: Any, findings: Findings) -> None:
    found = findings.sections["transmitter"]
    for name, label in (("peak_dbfs", "peak, dBFS"), ("evm_db", "error vector, dB")):
        axes.plot(_column(found["steps"], "gain"), _column(found["steps"], name), ".-", label=label)
    if found["hears_itself"]:
        axes.axvline(found["gain"], color="C2", linestyle="--", label="gain to use")
    title = "Its own signal against transmit gain" if found["hears_itself"] else "It does not hear itself"
    axes.set(title=title, xlabel="transmit gain, dB", ylabel="dB")


def _response(axes: Any, findings: Findings) -> None:
    response, rate = findings.curves["response"], findings.sections["radio"]["sample_rate"]
    echoes = findings.sections["transmitter"]["echoes"]
    delays = 1e6 * (np.arange(len(response)) - response.argmax()) / FINE / rate
    axes.plot(delays, response, linewidth=0.8)
    if echoes:
        axes.plot([1e6 * echo["delay"] for echo in echoes], _column(echoes, "db"), "C3o", label="echoes")
    end = max([2 * BEFORE / rate, *(1.2 * echo["delay"] for echo in echoes)])
    axes.set(title="Paths round the loop", xlabel="µs after the strongest", ylabel="dB")
    axes.set(xlim=(delays[0], 1e6 * end), ylim=(-50, 3))


def _round_trips(axes: Any, findings: Findings) -> None:
    timing = findings.sections["timing"]
    axes.plot(1e3 * np.array(timing["round_trips"]), "o")
    axes.axhline(1e3 * timing["latency"], color="C2", linestyle="--", label="latency to use")
    axes.set(title="Delay round the loop", xlabel="burst", ylabel="ms", ylim=(0, None))
    axes.locator_params("x", integer=True)


def _slips(axes: Any, findings: Findings) -> None:
    for trial in findings.sections["timing"]["trials"]:
        slips = trial["slips"] or []
        times = [0, *(slip["at"] for slip in slips), trial["seconds"]]
        moved = np.cumsum([0, *(slip["samples"] for slip in slips), 0], dtype=float)
        label = f"latency {trial['latency']:g} s" + ", not heard" * (trial["slips"] is None)
        axes.step(times, moved * (np.nan if trial["slips"] is None else 1), where="post", label=label)
    axes.set(title="Slips of an unbroken stream", xlabel="seconds", ylabel="samples later than at first")
    axes.locator_params("y", integer=True, min_n_ticks=1)
