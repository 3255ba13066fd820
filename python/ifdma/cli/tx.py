"""ifdma tx"""

import argparse
import math
from contextlib import closing
from pathlib import Path
from typing import Any

from gnuradio import gr

from ..allocation.maps import SubcarrierMap
from ..blocks.io.recordings import RecordingSink
from ..blocks.link.file_transfer import file_source
from ..blocks.link.transmitter import transmitter
from ..blocks.plumbing.bursts import LENGTH_TAG
from ..files.recordings import RecordingWriter
from ..phy.air import AirConfig
from ..phy.format.user_schemes import Schemes
from ..phy.format.versions import air_version
from ..phy.transmit.shaping import DEFAULT_AMPLITUDE
from . import link_options as options
from .output import DONE, report


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("recording", nargs="?", type=Path, metavar="OUT", help="SigMF, or raw by its ending")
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
    parser.add_argument("--repeat", action="store_true", help="send the files by radio until Ctrl-C")


def _sources(args: argparse.Namespace) -> dict[int, file_source]:
    senders = [user for user in args.user if args.uplink in (None, user.id)]
    if not senders:
        raise ValueError(f"--uplink names station {args.uplink}, but no --user does")
    for user in senders:
        if user.file is None:
            raise ValueError(f"user {user.id} needs a file: --user {user.id}:{user.size}:FILE")
    return {user.id: file_source(user.file, args.packet_size, repeat=args.repeat) for user in senders}


def _send(
    args: argparse.Namespace,
    air: AirConfig,
    layout: SubcarrierMap,
    sources: dict[int, file_source],
    sink: Any,
    **framing: Any,
) -> dict[str, Any]:
    sender = transmitter(
        air,
        sources,
        mcs=options.mcs_by_user(args),
        amplitude=args.amplitude,
        stream_wait=math.inf,
        subcarrier_map=layout,
        uplink=args.uplink,
        **framing,
    )
    flowgraph = gr.top_block()
    for port, source in enumerate(sources.values()):
        flowgraph.connect(source, (sender, port))
    flowgraph.connect(sender, sink)
    files = [source.file for source in sources.values()]
    total = sum(file.size for file in files)
    if (
        options.run_flowgraph(flowgraph, total, "B", lambda: sum(file.sent for file in files))
        and not args.repeat
    ):
        raise KeyboardInterrupt
    for source in sources.values():
        if source.error:
            raise source.error
    stats = sender.stats()
    users = [
        {"user": user, "subcarriers": layout.size(user), "bytes": s.file.size} for user, s in sources.items()
    ]
    return {"frames": stats["frames"], "packets": stats["packets"], "users": users, "map": layout.to_dict()}


def run(args: argparse.Namespace) -> int:
    air, radio = options.air_from(args), options.radio_from(args)
    layout = options.map_from(args.user, air)
    sources = _sources(args)
    if radio:
        if args.uplink is not None:
            raise ValueError("--uplink works on recordings only")
        result = _send(args, air, layout, sources, radio.sink(), continuous=radio.continuous)
        destination = radio.name
    else:
        if args.repeat:
            raise ValueError("--repeat needs a radio: a recording would never end")
        version = air_version(air, Schemes(air, options.mcs_by_user(args)).of(layout.users).values())
        writer = RecordingWriter(
            args.recording, air, options.sample_rate_from(args), args.format, args.force, version
        )
        with closing(writer):
            if {path.resolve() for path in writer.paths} & {
                user.file.resolve() for user in args.user if user.file
            }:
                raise ValueError(f"{args.recording} is one of the files to send")
            sink = RecordingSink(writer)
            result = _send(args, air, layout, sources, sink, length_tag=LENGTH_TAG)
            if sink.error:
                raise sink.error
            writer.finish()
        result |= {"samples": writer.samples, "paths": [str(path) for path in writer.paths]}
        destination = f"{writer.paths[-1]} ({writer.samples} samples)"
    size = sum(user["bytes"] for user in result["users"])
    report(args, result, f"Sent {size} bytes in {result['frames']} frames to {destination}")
    return DONE
