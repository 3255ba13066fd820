"""ifdma tx"""

import argparse
import itertools
import math
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

from ..allocation.maps import SubcarrierMap
from ..files.recordings.outlets import is_stream
from ..files.recordings.recording import check_rate
from ..files.recordings.writer import Description, FileWriter, StreamWriter
from ..files.transfer.outgoing import OutgoingFile
from ..files.transfer.packets import VERSIONS
from ..phy.air import AirConfig
from ..phy.format.user_schemes import Schemes
from ..phy.format.versions import air_version
from ..phy.transmit.link_transmitter import LinkTransmitter, UplinkTransmitter
from ..phy.transmit.shaping import DEFAULT_AMPLITUDE
from ..phy.waveform import Samples
from .shared import link_options as options
from .shared.output import DATA_MISSING, DONE, log, report
from .shared.running import Interruption, Progress, run_flowgraph


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "recording",
        nargs="?",
        metavar="OUT",
        help="SigMF, raw by its ending, a pipe, or - for standard output",
    )
    options.add_link_options(parser, "a user, its number of subcarriers and its file; give one for each")
    parser.add_argument(
        "--packet-size", type=int, default=500, metavar="BYTES", help="of the file (default 500)"
    )
    parser.add_argument(
        "--amplitude", type=float, default=DEFAULT_AMPLITUDE, help="RMS (default %(default)s)"
    )
    parser.add_argument(
        "--uplink", type=int, metavar="ID", help="send this station's share of an uplink alone"
    )
    parser.add_argument(
        "--repeat", action="store_true", help="send the files to a radio or a pipe until Ctrl-C"
    )
    parser.add_argument(
        "--transfer-version",
        type=int,
        choices=VERSIONS,
        default=VERSIONS[-1],
        help="1 for receivers of release 1.1.0 and earlier (default %(default)s)",
    )


def _paths(args: argparse.Namespace) -> dict[int, Path]:
    senders = [user for user in args.user if args.uplink in (None, user.id)]
    if not senders:
        raise ValueError(f"--uplink names station {args.uplink}, but no --user does")
    for user in senders:
        if user.file is None:
            raise ValueError(f"user {user.id} needs a file: --user {user.id}:{user.size}:FILE")
    return {user.id: user.file for user in senders}


def _progress(args: argparse.Namespace, files: dict[int, OutgoingFile], hidden: bool = False) -> Progress:
    return Progress(None if args.repeat else sum(file.size for file in files.values()), "B", hidden)


def _bytes_sent(files: dict[int, OutgoingFile], packets: dict[int, int]) -> int:
    return sum(file.bytes_in(packets.get(user, 0)) for user, file in files.items())


def _result(
    layout: SubcarrierMap, files: dict[int, OutgoingFile], frames: int, packets: dict[int, int]
) -> dict[str, Any]:
    """`packets` counts each user's that have left. A byte that was repeated counts once."""
    users = [
        {
            "user": user,
            "subcarriers": layout.size(user),
            "bytes": min(file.size, file.bytes_in(packets.get(user, 0))),
        }
        for user, file in files.items()
    ]
    return {"frames": frames, "packets": sum(packets.values()), "users": users, "map": layout.to_dict()}


def _summary(result: dict[str, Any], destination: str) -> str:
    size = sum(user["bytes"] for user in result["users"])
    return f"Sent {size} bytes in {result['frames']} frames to {destination}"


def _send_by_radio(args: argparse.Namespace, air: AirConfig, layout: SubcarrierMap) -> int:
    from gnuradio import gr

    from ..blocks.link.file_transfer import file_source
    from ..blocks.link.transmitter import transmitter

    if args.uplink is not None:
        raise ValueError("--uplink works on recordings only")
    sources = {
        user: file_source(path, args.packet_size, repeat=args.repeat, transfer_version=args.transfer_version)
        for user, path in _paths(args).items()
    }
    files = {user: source.file for user, source in sources.items()}
    sender = transmitter(
        air,
        sources,
        mcs=options.mcs_by_user(args),
        amplitude=args.amplitude,
        stream_wait=math.inf,
        subcarrier_map=layout,
    )
    flowgraph = gr.top_block()
    for port, source in enumerate(sources.values()):
        flowgraph.connect(source, (sender, port))
    flowgraph.connect(sender, radio := options.open_radio(args, "tx"))
    with (
        Interruption() as interruption,
        closing(_progress(args, files)) as progress,
    ):

        def go_on() -> bool:
            progress.show(_bytes_sent(files, sender._packets_sent()))
            return True

        run_flowgraph(flowgraph, interruption, go_on)
    if interruption.asked and not args.repeat:
        raise KeyboardInterrupt
    for source in sources.values():
        if source.error:
            raise source.error
    result = _result(layout, files, sender.stats()["frames"], sender._packets_sent())
    counts = result["radio"] = radio.stats()
    if counts["underflows"]:
        log(f"ifdma tx: the radio ran dry {counts['underflows']} times, and the packets under way were lost")
    report(args, result, _summary(result, args.radio))
    return DATA_MISSING if counts["underflows"] and not args.repeat else DONE


class _Frames:
    """The files as bursts, each as full as the transmitter block would make it."""

    def __init__(self, args: argparse.Namespace, air: AirConfig, layout: SubcarrierMap) -> None:
        self.files = {
            user: OutgoingFile(path, args.packet_size, args.transfer_version)
            for user, path in _paths(args).items()
        }
        mcs = options.mcs_by_user(args)
        self.link = (
            LinkTransmitter(air, mcs, args.amplitude)
            if args.uplink is None
            else UplinkTransmitter(air, args.uplink, mcs, args.amplitude)
        )
        self.link.set_map(layout)
        self.frames = 0  # that the caller has dealt with
        self.packets = dict.fromkeys(self.files, 0)  # each user's that have ended in those
        self._repeat = args.repeat

    def _packets_of(self, file: OutgoingFile) -> Iterator[bytes]:
        for _ in itertools.count() if self._repeat else range(1):
            yield from file.packets()

    def __iter__(self) -> Iterator[Samples]:
        waiting = {user: self._packets_of(file) for user, file in self.files.items()}
        while True:
            for user, packets in waiting.items():
                queue, wanted = self.link.queue(user), self.link.frame_bytes(user)
                while queue.backlog < wanted and (packet := next(packets, None)):
                    queue.put(packet)
            if (burst := self.link.next_burst()) is None:
                return
            yield burst
            self.frames += 1
            self.packets = {user: self.link.queue(user).sent for user in self.files}


def _writer(args: argparse.Namespace, air: AirConfig, layout: SubcarrierMap) -> FileWriter | StreamWriter:
    description = Description(
        air,
        air_version(air, Schemes(air, options.mcs_by_user(args)).of(layout.users).values()),
        options.sample_rate_from(args),
        None if args.freq is None else check_rate("--freq", args.freq),
    )
    if is_stream(args.recording):
        return StreamWriter(args.recording, args.format, lambda text: log(f"ifdma tx: {text}"))
    if args.repeat:
        raise ValueError("--repeat needs a radio or a pipe: a recording would never end")
    return FileWriter(args.recording, args.format, args.force, description)


def _record(args: argparse.Namespace, air: AirConfig, layout: SubcarrierMap) -> int:
    frames, status = _Frames(args, air, layout), DONE
    sent = {user.file.resolve() for user in args.user if user.file}
    with closing(_writer(args, air, layout)) as writer, Interruption() as interruption:
        if any(path.resolve() in sent for path in writer.paths):
            raise ValueError(f"{args.recording} is one of the files to send")
        # A bar would spoil a JSON report that shares standard error with it.
        progress = _progress(args, frames.files, hidden=args.json and writer.uses_standard_output)
        try:
            with interruption.at_once(), closing(progress):
                for burst in frames:
                    progress.show(_bytes_sent(frames.files, frames.packets))
                    writer.write(burst)
                writer.finish()
        except KeyboardInterrupt:
            if not args.repeat:
                raise
        except BrokenPipeError:
            if not args.repeat:
                log(f"ifdma tx: the reader closed the pipe early, after about {writer.samples} samples")
                status = DATA_MISSING
    result = _result(layout, frames.files, frames.frames, frames.packets)
    result |= {
        "samples": writer.samples,
        "paths": [str(path) for path in writer.paths],
        "format": writer.type.name,
    }
    name = "standard output" if args.recording == "-" else writer.paths[-1]
    if status == DONE or args.json:
        summary = _summary(result, f"{name} ({writer.samples} samples of {writer.type})")
        report(args, result, summary, aside=writer.uses_standard_output)
    return status


def run(args: argparse.Namespace) -> int:
    air, radio = options.air_from(args), options.uses_radio(args)
    layout = options.map_from(args.user, air)
    return _send_by_radio(args, air, layout) if radio else _record(args, air, layout)
