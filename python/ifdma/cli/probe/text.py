"""The probe's report in words, made from the same values as its JSON."""

import textwrap
from collections.abc import Iterator
from typing import Any

from ...studies.probe.one_frequency import TURNAROUND, keeps_time
from ...studies.probe.sounding import ROLLOFF
from ..shared.link_options import with_unit
from ..shared.output import table

Section = dict[str, Any]

_WIDTH = 100
_SILENCE_DBFS = -150.0  # below any converter's noise
_LOUD_DB = 10.0  # above the peak at the lowest transmit gain, so that noise is not the trouble
_SLOW_RECOVERY = 1.2  # times the turnaround, since it is measured in steps
_STEP_COLUMNS = {
    "gain": "g",
    "peak_dbfs": ".1f",
    "level_dbfs": ".1f",
    "evm_db": ".1f",
    "compression_db": ".2f",
}
_STOPS = {
    "clipping": "more could clip the receiver",
    "compression": "the signal is compressed",
    "silence": "it no longer heard its bursts",
    "max_gain": "that is the limit, which --max-gain sets",
}


def _level(value: float | None, unit: str) -> str:
    return "too weak to measure" if value is None or value < _SILENCE_DBFS else f"{value:.1f} {unit}"


def _span(ends: list[float]) -> str:
    return f"{ends[0]:g} to {ends[1]:g} dB"


def _radio(radio: Section) -> Iterator[str]:
    duplex = (
        "is full duplex" if radio["full_duplex"] else "is half duplex" if radio["sends"] else "cannot send"
    )
    timestamps = "timestamps" if radio["timestamps"] else "no timestamps"
    yield f"The {radio['kind']} ({radio['hardware']}) {duplex}, and has {timestamps}."
    antennas = f"{radio['antennas']} antenna{'s' * (radio['antennas'] != 1)}"
    yield f"It receives on {antennas}, with gains from {_span(radio['rx_gain_range'])}."
    yield (
        f"Set to {with_unit(radio['rx_freq'])} and {with_unit(radio['rx_rate'], 'S/s')} "
        f"on {radio['rx_antenna']}, with a filter of {with_unit(radio['rx_filter'], digits=3)}."
    )


def _host(host: Section) -> Iterator[str]:
    yield (
        f"It {'keeps' if host['keeps_up'] else 'does not keep'} up: in {host['seconds']:.1f} s it took "
        f"{host['rate_share']:.0%} of the rate, with {host['overflows']} overflows."
    )


def _signal(signal: Section) -> str:
    shape = f"a signal {with_unit(signal['width'], digits=2)} wide" if signal["width"] else "a tone"
    source = {True: "follows the gain", False: "a spur of the receiver's own", None: "of unknown source"}
    where = f"{signal['offset'] / 1e3:+.1f} kHz, {signal['dbfs']:.1f} dBFS"
    return f"{shape} at {where} ({source[signal['follows_gain']]})"


def _receiver(found: Section) -> Iterator[str]:
    yield f"Use a gain of {found['gain']:g} dB: {found['reason']}."
    noise, dc, peak = (_level(found[f"{name}_dbfs"], "dBFS") for name in ("noise", "dc", "peak"))
    if found["peak_dbfs"] < _SILENCE_DBFS:
        yield "There it gives only zeros."
    else:
        yield f"There the noise is {noise}, DC is {dc}, and the peak is {peak}."
    last = found["levels"][-1]
    clipping = f"It clips at a gain of {last['gain']:g} dB." if last["clipped"] else "It clips at no gain."
    yield clipping + (f" Its samples have {found['bits']} bits." if found["bits"] else "")
    yield from [f"It hears {_signal(one)}." for one in found["signals"]] or ["It hears no spur or neighbour."]


def _transmitter(found: Section) -> Iterator[str]:
    yield f"Its gains are from {_span(found['gain_range'])}."
    yield f"At a receive gain of {found['rx_gain']:g} dB, it heard this:"
    yield from table(found["steps"], _STEP_COLUMNS).splitlines()
    yield f"It stopped at {found['steps'][-1]['gain']:g} dB, because {_STOPS[found['stopped_by']]}."
    if not found["hears_itself"]:
        return
    yield f"Start with a gain of {found['gain']:g} dB, where the error vector is {found['evm_db']:.1f} dB."
    leak, sent, heard = (_level(found[f"{name}_dbc"], "dBc") for name in ("leak", "tx_image", "rx_image"))
    yield f"The carrier's leak is {leak}."
    yield f"The transmitter's image is {sent}, and the receiver's is {heard}."
    yield f"The phase noise is that of a line {found['linewidth']:.1f} Hz wide."
    for echo in found["echoes"]:
        yield f"There is an echo at {1e6 * echo['delay']:+.2f} µs, {echo['db']:.1f} dB."


def _trial(trial: Section) -> str:
    start = f"An unbroken stream of {trial['seconds']:.1f} s at a latency of {trial['latency']:g}"
    if trial["slips"] is None:
        return f"{start} was not heard."
    sizes = ", ".join(f"{slip['samples']:+}" for slip in trial["slips"][:5]) + ", ..." * (
        len(trial["slips"]) > 5
    )
    slips = f"slipped by {sizes} samples" if sizes else "did not slip"
    return f"{start} {slips}, with {trial['overflows']} overflows and {trial['underflows']} underflows."


def _timing(timing: Section) -> Iterator[str]:
    if trips := timing["round_trips"]:
        yield (
            f"The delay round the loop is {1e3 * timing['round_trip']:.2f} ms, with a jitter of "
            f"{1e3 * timing['jitter']:.2f} ms. The longest was {1e3 * max(trips):.2f} ms."
        )
    if timing["timed_delay"] is not None:
        yield (
            f"A timed burst is heard {1e6 * timing['timed_delay']:.2f} µs after its time, with a jitter of "
            f"{1e6 * timing['timed_jitter']:.2f} µs."
        )
    yield from map(_trial, timing["trials"])
    yield f"Use --latency {timing['latency']:g}."


def _one_frequency(found: Section) -> Iterator[str]:
    yield (
        f"Of {found['bursts']} timed bursts at a latency of {found['latency']:g}, it heard {found['heard']}, "
        f"and {found['on_time']} of them on time."
    )
    if found["markers"]:
        yield (
            f"It keeps time by hearing itself: it sent {found['markers']} markers, "
            f"mended {found['slips']} slips, and withheld {found['withheld']} bursts."
        )
    if found["recovery"] is not None:
        yield (
            f"At a receive gain of {found['rx_gain']:g} dB they clipped {found['clipped']:.0%} of their "
            f"samples, and the receiver was back {1e6 * found['recovery']:.0f} µs after each."
        )
        leak, rest = (_level(found[f"{name}_dbfs"], "dBFS") for name in ("leak", "idle"))
        yield f"Between them, its carrier and DC are {leak}, and all else is {rest}."


def _receiving_problems(found: Section, rate: float) -> Iterator[str]:
    if max(level["noise_dbfs"] for level in found["levels"]) < _SILENCE_DBFS:
        yield "The samples hold no noise at any gain, so the receiver may not be working."
    if found["clipped"]:
        yield f"The receiver clips {found['clipped']:.1%} of its samples at a gain of {found['gain']:g} dB."
    for signal in found["signals"]:
        inside = abs(signal["offset"]) - signal["width"] / 2 < (1 + ROLLOFF) * rate / 4
        if inside and signal["dbfs"] > found["noise_dbfs"]:
            yield f"Our band holds {_signal(signal)}. That is more than all the noise: try another frequency."
            return


def _deafness(found: Section) -> str:
    last = found["steps"][-1]
    if last["level_dbfs"] is not None and last["peak_dbfs"] > found["steps"][0]["peak_dbfs"] + _LOUD_DB:
        mend = "Its signal is loud but distorted: look for lost samples, or for movement near the antennas."
    elif found["stopped_by"] == "clipping":
        mend = "Its receiver is too near to clipping: give a lower --rx-gain, or add attenuation."
    else:
        mend = (
            "Put antennas on both connectors, or join them through 30 dB of attenuation. Check --rx-antenna "
            "and --tx-antenna, and then raise --rx-gain or --max-gain."
        )
    how = "does not hear itself" + " well enough to measure" * (last["evm_db"] is not None)
    return f"The radio {how}, up to a transmit gain of {last['gain']:g} dB. {mend}"


def _timing_problems(timing: Section, timestamps: bool) -> Iterator[str]:
    if timing["unheard"]:
        yield f"{timing['unheard']} short bursts were never heard."
    if timestamps and timing["timed_delay"] is None:
        yield "Timed bursts went missing at every latency that was tried, so a cell will not work."
    if timing["trials"] and not timing["trials"][-1]["steady"]:
        yield "A longer latency does not steady the stream: lower --sample-rate, or try another USB port."


def _one_frequency_problems(found: Section) -> Iterator[str]:
    if not keeps_time(found):
        yield "Too few timed bursts were on time for a cell on one frequency: lower --sample-rate."
    if (found["recovery"] or 0) > _SLOW_RECOVERY * TURNAROUND:
        yield (
            f"The receiver needs more than the {1e6 * TURNAROUND:g} µs that a cell on one frequency leaves "
            "it after a burst: lower its gain, or part the antennas."
        )


def _turning(turning: Section) -> Iterator[str]:
    yield "It is half duplex, so it cannot listen to itself, and it sent only zeros."
    yield (
        f"At {turning['rate'] / 1e6:g} MS/s it is deaf for {1e3 * turning['deaf']:.0f} ms for a short "
        f"burst, and a two-way link allows for {1e3 * turning['allowed']:.0f} ms."
    )


def problems(result: Section) -> list[str]:
    radio, found = result["radio"], []
    if result["failure"]:
        found.append(f"The probe did not finish: {result['failure']}")
    if result["host"] and not result["host"]["keeps_up"]:
        found.append("Samples are lost or come too slowly: lower --sample-rate, or try another USB port.")
    if result["receiver"]:
        found += _receiving_problems(result["receiver"], result["sample_rate"])
    if result["transmit"] and radio and not radio["sends"]:
        found.append("The radio cannot send. Nothing was sent.")
    if (turning := result["turning"]) and turning["deaf"] > turning["allowed"]:
        found.append("It turns round more slowly than a two-way link expects: raise that link's --latency.")
    if turning and turning["overflows"]:
        found.append("Samples are lost at the rate at which it takes turns: try another USB port.")
    if result["transmitter"] and not result["transmitter"]["hears_itself"]:
        found.append(_deafness(result["transmitter"]))
    if result["timing"]:
        found += _timing_problems(result["timing"], radio["timestamps"])
    if result["one_frequency"]:
        found += _one_frequency_problems(result["one_frequency"])
    return found


def describe(result: Section) -> str:
    parts = {"radio": _radio, "host": _host, "receiver": _receiver, "transmitter": _transmitter}
    parts |= {"timing": _timing, "turning": _turning, "one_frequency": _one_frequency, "problems": iter}
    lines = []
    for name, sentences in parts.items():
        if result[name]:
            lines.append(name.replace("_", " ").capitalize())
            for sentence in sentences(result[name]):
                lines += textwrap.wrap(
                    sentence, _WIDTH, initial_indent="  ", subsequent_indent="    ", break_on_hyphens=False
                )
    if not result["transmit"]:
        lines.append("Nothing was sent.")
    for step in result["next"]:
        lines += [f"\n# {step['purpose']}", step["command"]]
    return "\n".join(lines)
