"""ifdma rx"""

import argparse
import dataclasses
import itertools
import math
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import blocks, gr

from ..blocks.io.recordings import ChunkSource
from ..blocks.link.file_transfer import file_sink
from ..blocks.link.receiver import receiver
from ..blocks.plumbing.resampling import to_two_samples_a_chip
from ..files.recordings import Recording, check_rate, open_recording
from ..files.sample_types import ENDINGS, SampleType
from ..phy.air import AirConfig
from ..phy.receive.frame_receiver import FrameReceiver
from . import link_options as options
from .output import BAD_INPUT, DATA_MISSING, DONE, log, report

_PROBED_SAMPLES = 1 << 20


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("recording", nargs="?", type=Path, metavar="IN", help="SigMF, or raw by its ending")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="for ID.bin, or ID.partial")
    options.add_link_options(parser, "with --uplink: a station and its number of subcarriers")
    parser.add_argument("--uplink", action="store_true", help="the recording is the sum of several stations")
    parser.add_argument("--chip-rate", type=float, metavar="HZ", help="as sent, to resample a recording")
    parser.add_argument(
        "--duration", type=float, metavar="SECONDS", help="give up on a radio after this long"
    )


def _samples_per_chip(args: argparse.Namespace, air: AirConfig, recording: Recording | None) -> float:
    chip_rate = args.chip_rate if args.chip_rate is not None else recording and recording.chip_rate
    sample_rate = (
        recording.sample_rate if recording and args.sample_rate is None else options.sample_rate_from(args)
    )
    if args.chip_rate is not None and sample_rate is None:
        raise ValueError("--chip-rate needs the recording's own rate too: give --sample-rate")
    if chip_rate is None or sample_rate is None or args.samples_per_chip:
        return air.samples_per_chip
    ratio = sample_rate / check_rate("--chip-rate", chip_rate)
    if not 1 + air.rolloff <= ratio <= 256:
        raise ValueError(
            f"a sample rate of {sample_rate:g} is {ratio:.3g} samples a chip; "
            f"it must be from {1 + air.rolloff:g}, to hold the signal, to 256"
        )
    return float(ratio)


def _other_sample_type(recording: Recording, air: AirConfig) -> str | None:
    """A sample type under which the start of the recording does hold frames."""
    for name in ENDINGS:
        other = dataclasses.replace(recording, type=SampleType(name))
        probe = FrameReceiver(air, users=())
        if other.type.name != recording.type.name and len(other):
            frames = [*probe.push(next(other.chunks(_PROBED_SAMPLES))), *probe.flush()]
            if frames or probe.wrong_settings:
                return name
    return None


def _diagnose(
    args: argparse.Namespace, air: AirConfig, recording: Recording | None, stats: dict[str, Any]
) -> tuple[str, int]:
    """Why nothing came, and the exit status."""
    if stats["mismatch"]:
        return f"{stats['mismatch']}; see -M and --cp-len", BAD_INPUT
    if recording and not stats["frames"] and (name := _other_sample_type(recording, air)):
        return (
            f"wrong sample type: the samples are {name}, not {recording.type.name}; give --format {name}",
            BAD_INPUT,
        )
    if args.uplink:
        return "no packets: check that -M, --mcs and every --user are as the stations had them", DATA_MISSING
    if stats["frames"]:
        return "frames came but no piece of a file: the signal is too weak, or cut short", DATA_MISSING
    if stats["bad_headers"]:
        return (
            "preambles but no good header: the signal is weak or cut short, or --cp-len is wrong",
            DATA_MISSING,
        )
    return (
        "no signal found: check the sample type (--format), the rate (--sample-rate with --chip-rate), "
        "the frequency, the gain and --cp-len, and whether the recording is truncated",
        DATA_MISSING,
    )


def _users(sink: file_sink, stats: dict[str, Any]) -> list[dict[str, Any]]:
    """Everyone who has subcarriers or sent something."""
    nothing: dict[str, Any] = {
        "whole": False,
        "path": None,
        "size": None,
        "received": 0,
        "missing": [],
        "problem": "nothing came",
    }
    files = sink.report()
    return [counts | files.get(counts["user"], nothing) for counts in stats["users"]]


def _describe(user: dict[str, Any]) -> str:
    start = f"user {user['user']}: {user['received']} bytes, {user['mcs']}, {user['snr_db']:.1f} dB"
    if user["whole"]:
        return f"{start}, verified: {user['path']}"
    gaps = ", ".join(f"{first}-{end - 1}" for first, end in user["missing"][:8])
    where = f" (bytes {gaps}{', ...' * (len(user['missing']) > 8)})" if gaps else ""
    return f"{start}, but {user['problem']}{where}" + (f": {user['path']}" if user["path"] else "")


def run(args: argparse.Namespace) -> int:
    radio = options.radio_from(args)
    recording = None if radio else open_recording(args.recording, args.format)
    recorded = recording.air if recording else None
    air = options.air_from(args, recorded)
    if recorded and recorded.num_subcarriers != air.num_subcarriers:
        raise ValueError(
            f"wrong M: the recording's metadata says M = {recorded.num_subcarriers}; leave out -M"
        )
    if args.uplink and radio:
        raise ValueError("--uplink works on recordings only")
    if args.user and not args.uplink:
        raise ValueError("--user goes with --uplink: a link's frames carry their map")
    samples_per_chip = _samples_per_chip(args, air, recording)
    air = dataclasses.replace(air, samples_per_chip=2)
    uplink = options.map_from(args.user, air) if args.uplink else None
    modem = receiver(air, uplink=uplink, mcs=options.mcs_by_user(args))
    # A radio's data cannot be had again, so it is kept under another name rather than refused.
    sink = file_sink(args.out, existing="replace" if args.force else "number" if radio else "refuse")

    resampler = to_two_samples_a_chip(samples_per_chip)
    if recording:
        flush = [np.zeros(math.ceil(16 * samples_per_chip), np.complex64)] * bool(resampler)
        source = [ChunkSource(itertools.chain(recording.chunks(), flush))]
    else:
        assert radio
        source = [radio.source()]
        if args.duration is not None:
            count = round(check_rate("--duration", args.duration) * radio.sample_rate)
            source.append(blocks.head(gr.sizeof_gr_complex, count))
    flowgraph = gr.top_block()
    flowgraph.connect(*source, *resampler, modem)
    flowgraph.msg_connect(modem, "pdu", sink, "pdu")

    def all_here() -> bool:
        users = _users(sink, modem.stats()) if radio else []
        return bool(sink.error or (users and all(user["whole"] for user in users)))

    def progress() -> int:
        return round(modem.stats()["samples"] * samples_per_chip / 2)

    options.run_flowgraph(flowgraph, len(recording) if recording else None, "S", progress, all_here)
    if error := sink.error or getattr(source[0], "error", None):
        raise error

    stats = modem.stats()
    users = _users(sink, stats)
    problems = [recording.truncation()] if recording and recording.truncation() else []
    status = DONE if users and all(user["whole"] for user in users) else DATA_MISSING
    if not sink.files:
        problem, status = _diagnose(args, air, recording, stats)
        problems.append(problem)
    for file in sink.files.values():
        if file.conflict:
            problems.append(f"{file.conflict} exists already; give --force to overwrite it")
            status = BAD_INPUT
    for problem in problems:
        log(f"ifdma rx: {problem}")
    rate = args.sample_rate or (recording.sample_rate if recording else options.DEFAULT_SAMPLE_RATE)
    offset = stats["freq_offset"] * 2 / samples_per_chip
    counters = (
        "frames",
        "lost_frames",
        "bad_headers",
        "packets",
        "lost",
        "bad_crc",
        "clipped",
        "invalid_samples",
    )
    result = {name: stats[name] for name in counters}
    summary = ", ".join(f"{name} {count}" for name, count in result.items())
    summary += f", frequency offset {offset * rate:.0f} Hz" if rate and stats["frames"] else ""
    result |= {"freq_offset": offset, "users": users, "problems": problems}
    report(args, result, "\n".join([*map(_describe, users), summary]))
    return status
