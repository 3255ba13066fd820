"""ifdma rx"""

import argparse
import dataclasses
import math
import re
from contextlib import closing, nullcontext, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...files.reception import Reception
from ...files.recordings.reader import open_recording
from ...files.recordings.recording import Choices, Chunk, Recording, check_rate
from ...files.transfer.inbox import Inbox
from ...phy.air import AirConfig
from ...phy.format.user_schemes import Schemes
from ...phy.receive.frame_receiver import FrameReceiver
from ...phy.receive.uplink import UplinkReceiver
from ..shared import link_options as options
from ..shared.output import BAD_INPUT, DATA_MISSING, DONE, log, report
from ..shared.running import Interruption, Progress, run_flowgraph
from . import diagnosis, tuning

if TYPE_CHECKING:
    from ...blocks.io.radio import Radio

_COUNTERS = (
    "frames",
    "lost_frames",
    "bad_headers",
    "packets",
    "lost",
    "bad_crc",
    "clipped",
    "invalid_samples",
    "interfered_frames",
)
_NO_FILE: dict[str, Any] = {
    "whole": False,
    "path": None,
    "size": None,
    "received": 0,
    "missing": [],
    "problem": "nothing came",
}


def configure(parser: argparse.ArgumentParser) -> None:
    # Left alone, argparse takes -250k for an option.
    parser._negative_number_matcher = re.compile(r"-\.?\d")
    add = parser.add_argument
    add(
        "recording",
        nargs="?",
        metavar="IN",
        help="SigMF, IQ WAV, .npy, raw samples, a pipe, or - for standard input",
    )
    add("--out", type=Path, required=True, metavar="DIR", help="for ID.bin, or ID.partial")
    options.add_link_options(parser, "with --uplink: a station and its number of subcarriers")
    add("--uplink", action="store_true", help="the recording is the sum of several stations")
    add(
        "--chip-rate",
        type=options.frequency,
        metavar="HZ",
        help="as sent (default 1M, or half the sample rate)",
    )
    add(
        "--offset",
        type=options.frequency,
        metavar="HZ",
        help="of the signal from the band's centre, such as -250k",
    )
    add("--channel", type=int, metavar="N", help="of a recording that has several, counted from 0")
    add("--recording", dest="member", metavar="NAME", help="one of several in a SigMF archive or collection")
    add("--duration", type=float, metavar="SECONDS", help="give up on a radio or a pipe after this long")
    add("--until-whole", action="store_true", help="stop reading once every file is whole, as with a radio")


def _air(args: argparse.Namespace, recording: Recording | None) -> AirConfig:
    recorded = recording.air if recording else None
    air = options.air_from(args, recorded)
    if recorded and recorded.num_subcarriers != air.num_subcarriers:
        raise ValueError(
            f"wrong M: the recording's metadata says M = {recorded.num_subcarriers}; leave out -M"
        )
    return air


def _reception(
    args: argparse.Namespace, air: AirConfig, recording: Recording | None, live: bool
) -> Reception:
    if args.uplink and not recording:
        raise ValueError("--uplink works on recordings only")
    if args.user and not args.uplink:
        raise ValueError("--user goes with --uplink: a link's frames carry their map")
    tuned, mcs = dataclasses.replace(air, samples_per_chip=2), options.mcs_by_user(args)

    def new_receiver() -> FrameReceiver | UplinkReceiver:
        if not args.uplink:
            return FrameReceiver(tuned)
        layout = options.map_from(args.user, tuned)
        return UplinkReceiver(tuned, layout, Schemes(tuned, mcs).of(layout.users))

    # What comes live cannot be had again, so it is kept under another name rather than refused.
    inbox = Inbox(args.out, "replace" if args.force else "number" if live else "refuse")
    sample_rate = tuning.known_sample_rate(args, recording)
    return Reception(
        new_receiver, tuning.guesses(args, air, recording), sample_rate, tuning.aim(args, recording), inbox
    )


class _Run:
    """Feeds a reception until it has had enough, and warns of what it meets, once for each kind."""

    def __init__(self, args: argparse.Namespace, reception: Reception, live: bool, total: int | None) -> None:
        self.progress = Progress(total, "S")
        self.warned: set[str] = set()
        self.satisfied = False  # every file is whole, and no more was asked for
        self._reception, self._live = reception, live
        self._until_whole = args.until_whole or args.radio is not None
        self._own_rates = args.sample_rate is None
        self._limit = math.inf
        if args.duration is not None and live:
            rate = reception.sample_rate or options.DEFAULT_SAMPLE_RATE
            self._limit = round(check_rate("--duration", args.duration) * rate)

    def take(self, chunk: Chunk) -> bool:
        """Returns whether to go on."""
        reception = self._reception
        samples = chunk.samples[: int(min(len(chunk.samples), self._limit - reception.samples))]
        reception.push(Chunk(samples, chunk.frequency, chunk.sample_rate if self._own_rates else None))
        whole = (self._live or self._until_whole) and reception.all_whole()
        self.progress.show(reception.samples, "every file is whole" * whole)
        if self._live:  # its end may be hours away
            for kind, warning in diagnosis.warnings(reception, reception.stats()).items():
                if kind not in self.warned:
                    self.warned.add(kind)
                    log(f"ifdma rx: {warning}")
        self.satisfied = whole and self._until_whole
        return reception.samples < self._limit and not self.satisfied

    def read(self, recording: Recording, interruption: Interruption) -> None:
        chunks = recording.chunks()
        with suppress(KeyboardInterrupt):
            while True:
                with interruption.at_once():
                    chunk = next(chunks, None)
                if chunk is None or not self.take(chunk):
                    return

    def listen(self, source: Any, interruption: Interruption) -> None:
        from gnuradio import gr

        from ...blocks.io.recordings import ChunkSink

        flowgraph, sink = gr.top_block(), ChunkSink(lambda samples: self.take(Chunk(samples)))
        flowgraph.connect(source, sink)
        run_flowgraph(flowgraph, interruption, lambda: not sink.ended)
        if sink.error:
            raise sink.error


def _describe(user: dict[str, Any]) -> str:
    start = f"user {user['user']}: {user['received']} bytes, {user['mcs']}, {user['snr_db']:.1f} dB"
    if user["whole"]:
        return f"{start}, verified: {user['path']}"
    gaps = ", ".join(f"{first}-{end - 1}" for first, end in user["missing"][:8])
    where = f" (bytes {gaps}{', ...' * (len(user['missing']) > 8)})" if gaps else ""
    return f"{start}, but {user['problem']}{where}" + (f": {user['path']}" if user["path"] else "")


def _how_read(recording: Recording | None, reception: Reception) -> tuple[dict[str, Any], str]:
    """The rates and the sample type that were used, for JSON and in words."""
    rate, (samples_per_chip, assumed) = reception.sample_rate, reception.best.guess
    chip_rate = round(rate / samples_per_chip, 6) if rate else None
    text = f"{reception.samples} samples" + (f" of {recording.type}" if recording else "")
    if rate and chip_rate:
        text += f" at {options.with_unit(rate, 'S/s')}, chip rate {options.with_unit(chip_rate, 'chip/s')}"
    else:
        text += f" at an unknown rate, {samples_per_chip:g} samples a chip"
    values = {
        "format": recording.type.name if recording else None,
        "sample_rate": rate,
        "chip_rate": chip_rate,
        "chip_rate_assumed": assumed,
    }
    return values, text + " (assumed)" * assumed


def _conclude(
    args: argparse.Namespace,
    air: AirConfig,
    recording: Recording | None,
    reception: Reception,
    warned: set[str],
) -> int:
    assert reception.inbox
    stats, files = reception.stats(), reception.inbox.report()
    users = [counts | files.get(counts["user"], _NO_FILE) for counts in stats["users"]]
    status = DONE if users and all(user["whole"] for user in users) else DATA_MISSING
    warnings = diagnosis.warnings(reception, stats)
    problems = [*(recording.source.inputs.problems if recording else ()), *warnings.values()]
    problems += diagnosis.retuning(reception) if status != DONE else []
    if not files:
        cause, status = diagnosis.why_nothing_came(args, air, recording, reception)
        problems += [cause] * (cause not in problems)
    for file in reception.inbox.files.values():
        if file.conflict:
            mend = "only a regular file is ever replaced" if args.force else "give --force to overwrite it"
            problems.append(f"{file.conflict} exists already; {mend}")
            status = BAD_INPUT
    for problem in problems:
        if problem not in (warnings.get(kind) for kind in warned):
            log(f"ifdma rx: {problem}")
    result = {name: stats[name] for name in _COUNTERS}
    summary = ", ".join(f"{name} {count}" for name, count in result.items())
    if reception.sample_rate and stats["frames"]:
        summary += f", frequency offset {round(stats['freq_offset'] * reception.sample_rate)} Hz"
    rates, rates_text = _how_read(recording, reception)
    result |= rates | {"freq_offset": stats["freq_offset"], "users": users, "problems": problems}
    result |= {name: stats[name] for name in ("iq_swapped", "interference", "pulses")}
    report(args, result, "\n".join([*map(_describe, users), rates_text, summary]))
    return status


def _receive(args: argparse.Namespace, recording: Recording | None, radio: "Radio | None") -> int:
    air, live = _air(args, recording), recording is None or recording.source.live
    reception = _reception(args, air, recording, live)
    run = _Run(args, reception, live, recording.length if recording else None)
    source = radio.source() if radio else None
    with Interruption() as interruption, reception, closing(run.progress):
        if recording:
            run.read(recording, interruption)
        else:
            run.listen(source, interruption)
        if not run.satisfied:  # or the frame under way would be counted as damaged
            reception.flush()
    return _conclude(args, air, recording, reception, run.warned)


def run(args: argparse.Namespace) -> int:
    radio, choices = options.radio_from(args), Choices(args.format, args.channel, args.member)
    if radio and (args.channel or args.member):
        raise ValueError("--channel and --recording work on recordings only")
    with nullcontext() if radio else open_recording(args.recording, choices) as recording:
        return _receive(args, recording, radio)
