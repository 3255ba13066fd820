"""ifdma rx"""

import argparse
import dataclasses
import math
import re
from contextlib import closing, nullcontext, suppress
from pathlib import Path
from typing import Any

from ...allocation.bins import check_whole
from ...errors import BlockFailure
from ...files.reception import Reception
from ...files.recordings.reader import open_recording
from ...files.recordings.recording import Choices, Chunk, Recording, check_rate
from ...files.transfer.folder import is_regular
from ...files.transfer.inbox import Inbox
from ...files.transfer.incoming import no_file
from ...phy.air import AirConfig
from ...phy.format.user_schemes import Schemes
from ...phy.receive.antennas import MAX_ANTENNAS
from ...phy.receive.frame_receiver import FrameReceiver
from ...phy.receive.uplink import UplinkReceiver
from ..shared import link_options as options
from ..shared.output import BAD_INPUT, DATA_MISSING, DONE, log, report
from ..shared.running import Interruption, Progress, run_flowgraph
from . import diagnosis, tuning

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
    "oscillator_frames",
)


def configure(parser: argparse.ArgumentParser) -> None:
    # Left alone, argparse takes -250k for an option.
    parser._negative_number_matcher = re.compile(r"-\.?\d")
    add = parser.add_argument
    add(
        "recording",
        nargs="*",
        metavar="IN",
        help="SigMF, IQ WAV, .npy, raw samples, a pipe, or - for standard input; or one for each antenna",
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
    add(
        "--channel",
        type=int,
        metavar="N",
        help="the only one to read of a recording that has several, counted from 0",
    )
    add(
        "--antennas",
        type=int,
        metavar="N",
        help="to combine, up to 4 (default: 1 of a radio's, and all of a recording's channels)",
    )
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
    antennas = recording.antennas if recording else args.antennas or 1

    def new_receiver() -> FrameReceiver | UplinkReceiver:
        if not args.uplink:
            return FrameReceiver(tuned, antennas=antennas)
        layout = options.map_from(args.user, tuned)
        return UplinkReceiver(tuned, layout, Schemes(tuned, mcs).of(layout.users), antennas)

    # What comes live cannot be had again, so it is kept under another name rather than refused.
    inbox = Inbox(args.out, "replace" if args.force else "number" if live else "refuse")
    sample_rate = tuning.known_sample_rate(args, recording)
    return Reception(
        new_receiver, tuning.guesses(args, air, recording), sample_rate, tuning.aim(args, recording), inbox
    )


class _Unpacking:
    """A bar for work that brings no samples, such as the search through a compressed archive."""

    def __init__(self) -> None:
        self._progress: Progress | None = None
        self._done = 0

    def add(self, count: int) -> None:
        self._progress = self._progress or Progress(None, "B")
        self._done += count
        self._progress.show(self._done, "unpacking")

    def close(self) -> None:
        """Samples have come. More such work starts a new bar, which is not shown unless it lasts."""
        if self._progress:
            self._progress.close()
        self._progress, self._done = None, 0


class _Run:
    """Feeds a reception until it has had enough, and warns of what it meets, once for each kind."""

    def __init__(
        self,
        args: argparse.Namespace,
        reception: Reception,
        recording: Recording | None,
        unpacking: _Unpacking,
    ) -> None:
        live = recording is None or recording.source.live
        self.progress = Progress(recording.length if recording else None, "S")
        self._recording, self._unpacking = recording, unpacking
        self.warned: set[str] = set()
        self.failure = ""
        self.radio: dict[str, Any] | None = None  # its counters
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
        self._unpacking.close()
        samples = chunk.samples[..., : int(min(chunk.samples.shape[-1], self._limit - reception.samples))]
        reception.push(Chunk(samples, chunk.frequency, chunk.sample_rate if self._own_rates else None))
        whole = (self._live or self._until_whole) and reception.all_whole()
        self.progress.show(reception.samples, "every file is whole" * whole)
        if self._live:  # its end may be hours away
            for kind, warning in diagnosis.warnings(self._recording, reception, reception.stats()).items():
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

        antennas = self._reception.best.tuner.antennas
        flowgraph, sink = gr.top_block(), ChunkSink(lambda samples: self.take(Chunk(samples)), antennas)
        for port in range(antennas):
            flowgraph.connect((source, port), (sink, port))
        try:
            run_flowgraph(flowgraph, interruption, lambda: not sink.ended)
        except BlockFailure as failure:  # what came before it is still reported
            self.failure = str(failure)
        self.radio = source.stats()
        if sink.error:
            raise sink.error


def _describe(user: dict[str, Any], file: dict[str, Any]) -> str:
    start = f"user {user['user']}: {file['received']} bytes, {user['mcs']}, {user['snr_db']:.1f} dB"
    if file["whole"]:
        return f"{start}, verified: {file['path']}"
    gaps = ", ".join(f"{first}-{end - 1}" for first, end in file["missing"][:8])
    where = f" (bytes {gaps}{', ...' * (len(file['missing']) > 8)})" if gaps else ""
    return f"{start}, but {file['problem']}{where}" + (f": {file['path']}" if file["path"] else "")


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
    run: _Run,
) -> int:
    assert reception.inbox
    stats, files = reception.stats(), reception.inbox.report()
    nothing = no_file("nothing came") | {"earlier": [], "incomplete": 0}
    users = [counts | files.get(counts["user"], nothing) for counts in stats["users"]]
    status = (
        DONE if users and all(user["whole"] and not user["incomplete"] for user in users) else DATA_MISSING
    )
    warnings = diagnosis.warnings(recording, reception, stats)
    problems = [*(recording.source.inputs.problems if recording else ()), *warnings.values()]
    problems += diagnosis.retuning(reception) if status != DONE else []
    if not files:
        cause, status = diagnosis.why_nothing_came(args, air, recording, reception)
        problems += [cause] * (cause not in problems)
    if run.failure:
        problems.append(run.failure)
        status = DATA_MISSING
    for taken in reception.inbox.conflicts:
        mend = "give --force to overwrite it" if is_regular(taken) else "only a regular file is ever replaced"
        problems.append(f"{taken} exists already; {mend}")
        status = BAD_INPUT
    for problem in problems:
        if problem not in (warnings.get(kind) for kind in run.warned):
            log(f"ifdma rx: {problem}")
    result = {name: stats[name] for name in _COUNTERS}
    summary = ", ".join(f"{name} {count}" for name, count in result.items())
    if reception.sample_rate and stats["frames"]:
        summary += f", frequency offset {round(stats['freq_offset'] * reception.sample_rate)} Hz"
    if snrs := [f"{antenna['snr_db']:.1f}" for antenna in stats.get("antennas", ()) if stats["frames"]]:
        summary += f", SNR at each antenna {' and '.join(snrs)} dB"
    rates, rates_text = _how_read(recording, reception)
    result |= rates | {"freq_offset": stats["freq_offset"], "users": users, "problems": problems}
    result |= {"radio": run.radio} if run.radio else {}
    result |= {
        name: stats[name] for name in ("iq_swapped", "interference", "pulses", "antennas") if name in stats
    }
    report(
        args,
        result,
        "\n".join(
            [
                *(_describe(user, file) for user in users for file in [*user["earlier"], user]),
                rates_text,
                summary,
            ]
        ),
    )
    return status


def _receive(args: argparse.Namespace, recording: Recording | None, unpacking: _Unpacking) -> int:
    air, live = _air(args, recording), recording is None or recording.source.live
    reception = _reception(args, air, recording, live)
    run = _Run(args, reception, recording, unpacking)
    radio = None if recording else options.open_radio(args, "rx", antennas=args.antennas or 1)
    with Interruption() as interruption, reception, closing(run.progress), closing(unpacking):
        if recording:
            run.read(recording, interruption)
        else:
            run.listen(radio, interruption)
        if not run.satisfied:  # or the frame under way would be counted as damaged
            reception.flush()
    return _conclude(args, air, recording, reception, run)


def run(args: argparse.Namespace) -> int:
    args.recording = args.recording or None
    radio, choices = options.uses_radio(args), Choices(args.format, args.channel, args.member, args.antennas)
    if args.antennas is not None:
        check_whole("--antennas", args.antennas, 1, MAX_ANTENNAS)
        if args.channel is not None and args.antennas > len(args.recording or [args.radio]):
            raise ValueError("--channel reads one channel alone: leave out either it or --antennas")
    if radio and (args.channel or args.member):
        raise ValueError("--channel and --recording work on recordings only")
    with (
        closing(_Unpacking()) as unpacking,
        nullcontext() if radio else open_recording(args.recording, choices, unpacking.add) as recording,
    ):
        return _receive(args, recording, unpacking)
