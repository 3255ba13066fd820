"""Three users' files through the link's blocks and a bad channel, and a picture of what was heard."""

import math
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks, gr

from ..allocation.pool import allocate
from ..blocks.instruments.palette import user_colour
from ..blocks.io.recordings import ChunkSource
from ..blocks.link.file_transfer import file_sink, file_source
from ..blocks.link.receiver import receiver
from ..blocks.link.transmitter import transmitter
from ..blocks.plumbing.failures import run_watched
from ..blocks.plumbing.pmts import from_pmt
from ..blocks.waveform.allocator import allocator
from ..channels.channel import Channel
from ..studies.plotting import draw_map, new_figure

_SIZES = {1: 32, 2: 16, 3: 7}
_SCHEMES = {1: "16qam-ldpc-3/4", 2: "8psk-ldpc-2/3", 3: "qpsk-ldpc-1/2"}
_FILE_SIZES = {1: 100_000, 2: 33_000, 3: 7000}
CONDITIONS = (
    "25 dB SNR, echoes, 60 kHz and 40 ppm off at 2 MS/s, DC offset, IQ imbalance, phase noise, 8 bits"
)


def run(seed: int, picture: Path) -> dict[str, Any]:
    rng, layout = np.random.default_rng(seed), allocate(_SIZES)
    files = {user: rng.bytes(size) for user, size in _FILE_SIZES.items()}
    with tempfile.TemporaryDirectory() as folder:
        flowgraph, air = gr.top_block(), blocks.vector_sink_c()
        sender = transmitter(users=files, mcs=_SCHEMES, stream_wait=math.inf)
        for port, (user, data) in enumerate(files.items()):
            Path(folder, str(user)).write_bytes(data)
            flowgraph.connect(file_source(Path(folder, str(user))), (sender, port))
        flowgraph.msg_connect(allocator(requests=_SIZES), "map", sender, "map")
        flowgraph.connect(sender, air)
        run_watched(flowgraph)

        sent = np.array(air.data(), np.complex64)
        channel = Channel(
            25,
            load=sum(_SIZES.values()) / 64,
            echoes=(0.9, 0, 0, 0.35j, *[0] * 8, -0.2),
            delay=700.4,
            clock_ppm=40,
            carrier_offset=60e3,
            linewidth=0.3,
            iq_gain_db=0.3,
            iq_phase_deg=2,
            dc=0.1 + 0.1j,
            bits=8,
            seed=seed,
        )
        heard = channel(np.pad(sent, (0, 1000)))

        flowgraph, modem, sink, symbols = (
            gr.top_block(),
            receiver(),
            file_sink(folder),
            blocks.message_debug(),
        )
        flowgraph.connect(ChunkSource([heard]), modem)
        flowgraph.msg_connect(modem, "pdu", sink, "pdu")
        flowgraph.msg_connect(modem, "symbols", symbols, "store")
        run_watched(flowgraph)
        paths = {user: Path(folder, f"{user}.bin") for user in files}
        whole = {user: path.exists() and path.read_bytes() == files[user] for user, path in paths.items()}

    points: dict[int, list[complex]] = {user: [] for user in files}
    for message in map(symbols.get_message, range(symbols.num_messages())):
        points[from_pmt(pmt.car(message))["user"]] += pmt.c32vector_elements(pmt.cdr(message))
    figure = new_figure(9, 7)
    axes = figure.subplot_mosaic("bbb;sss;fff;123", height_ratios=[0.35, 0.35, 2, 3])
    draw_map(axes["b"], axes["s"], layout)
    for samples, label, colour in ((sent, "sent", "0.6"), (heard, "received", "black")):
        axes["f"].psd(samples, NFFT=1024, Fs=2, label=label, color=colour, linewidth=1)
    axes["f"].set(xlabel="MHz", ylabel="dB", ylim=(-70, 0), yticks=range(-60, 1, 20), xlim=(-1, 1))
    axes["f"].legend(loc="upper right")
    for user, own in points.items():
        axes[str(user)].plot(np.real(own), np.imag(own), ".", ms=2, color=user_colour(user))
        axes[str(user)].set(
            title=f"user {user}: {_SCHEMES[user]}", aspect=1, xlim=(-1.5, 1.5), ylim=(-1.5, 1.5)
        )
    figure.savefig(picture)
    users = [
        row | {"bytes": len(files[row["user"]]), "whole": whole[row["user"]]}
        for row in modem.stats()["users"]
    ]
    return {"maps": [layout], "users": users, "whole": all(whole.values()), "picture": str(picture)}
