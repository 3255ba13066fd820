"""Three users' bytes through the waveform tier's blocks, with a change of map on the way."""

from typing import Any

import numpy as np
from gnuradio import blocks, channels, digital, gr

from ..blocks.plumbing.failures import run_watched
from ..blocks.plumbing.pmts import map_from_pmt
from ..blocks.waveform.allocator import allocator
from ..blocks.waveform.demodulator import demodulator
from ..blocks.waveform.modulator import modulator
from ..phy.papr import papr_db
from ..phy.waveform import modulate

_BEFORE, _AFTER = {1: 16, 2: 7, 3: 1}, {1: 8, 2: 32, 3: 3}
_BLOCKS = 2000  # under each map
_SIZE, _PREFIX, SNR_DB = 64, 16, 16


def run(seed: int) -> dict[str, Any]:
    rng, points = np.random.default_rng(seed), digital.constellation_qpsk()
    users = list(_BEFORE)
    sent = {
        user: rng.integers(256, size=_BLOCKS * (_BEFORE[user] + _AFTER[user]) // 4, dtype=np.uint8)
        for user in users
    }
    flowgraph = gr.top_block()
    grants = allocator(_SIZE, _BEFORE, schedule={_BLOCKS: _AFTER})
    joiner, separator = modulator(_SIZE, users, _PREFIX), demodulator(_SIZE, users, _PREFIX)
    # The stock channel runs three samples early and keeps back its last few: taps and padding undo that.
    noise = abs(points.points()[0]) * 10 ** (-SNR_DB / 20)
    channel = channels.channel_model(noise, taps=[0, 0, 0, 1], noise_seed=seed + 1)
    maps = blocks.message_debug()
    unpadded = blocks.head(gr.sizeof_gr_complex, 2 * _BLOCKS * (_SIZE + _PREFIX))
    flowgraph.connect(joiner, channel, unpadded, separator)
    flowgraph.msg_connect(grants, "map", joiner, "map")
    flowgraph.msg_connect(grants, "map", maps, "store")
    symbols, received = (
        {user: make() for user in users} for make in (blocks.vector_sink_c, blocks.vector_sink_b)
    )
    for port, user in enumerate(users):
        mapper = digital.constellation_encoder_bc(points)
        source = blocks.vector_source_b(np.pad(sent[user], (0, _AFTER[user])).tolist())
        flowgraph.connect(source, blocks.repack_bits_bb(8, 2), mapper, (joiner, port))
        flowgraph.connect(mapper, symbols[user])
        flowgraph.connect(
            (separator, port),
            digital.constellation_decoder_cb(points),
            blocks.repack_bits_bb(2, 8),
            received[user],
        )
    run_watched(flowgraph)

    layouts = [map_from_pmt(maps.get_message(index)) for index in range(maps.num_messages())]
    rows = []
    for user in users:
        got = np.array(received[user].data()[: len(sent[user])], np.uint8)
        wrong = int(np.unpackbits(got ^ sent[user][: len(got)]).sum()) + 8 * (len(sent[user]) - len(got))
        halves = np.split(
            np.array(symbols[user].data()), np.cumsum([_BLOCKS * m.size(user) for m in layouts])
        )
        own = [modulate(layout, {user: half}) for layout, half in zip(layouts, halves, strict=False)]
        before, after = (abs(float(papr_db(chips, _SIZE).max())) for chips in own)
        rows.append(
            {
                "user": user,
                "bytes": len(sent[user]),
                "bit_errors": wrong,
                "papr_db": before,
                "papr_db_after": after,
            }
        )
    return {"maps": layouts, "users": rows}
