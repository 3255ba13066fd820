"""ifdma demo"""

import argparse
import itertools
from pathlib import Path
from typing import Any

from ..allocation.bins import check_whole
from ..demos import link as link_demo
from ..demos import waveform as waveform_demo
from ..studies.map_text import map_table
from .shared.output import DATA_MISSING, DONE, report, table


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out", type=Path, default=Path("demo-output"), metavar="DIR", help="for the picture"
    )
    parser.add_argument("--seed", type=int, default=0)


def _plain(result: dict[str, Any]) -> dict[str, Any]:
    return result | {"maps": [layout.to_dict() for layout in result["maps"]]}


def run(args: argparse.Namespace) -> int:
    seed = check_whole("--seed", args.seed, 0, 2**31 - 2)
    args.out.mkdir(parents=True, exist_ok=True)
    names = itertools.chain(["link.png"], (f"link-{number}.png" for number in itertools.count(2)))
    picture = next(args.out / name for name in names if not (args.out / name).exists())
    waveform, link = waveform_demo.run(seed), link_demo.run(seed, picture)
    sections = [
        f"== Waveform: uncoded QPSK at {waveform_demo.SNR_DB} dB SNR, with a change of map on the way",
        *(f"From block {layout.start_block or 0}:\n{map_table(layout)}" for layout in waveform["maps"]),
        "Errors, and the PAPR of each user's own chips under each map:\n"
        + table(
            waveform["users"],
            {"user": "", "bytes": "", "bit_errors": "", "papr_db": ".1f", "papr_db_after": ".1f"},
        ),
        f"== Link: three files\n{link_demo.CONDITIONS}",
        map_table(link["maps"][0]),
        table(
            link["users"],
            {"user": "", "mcs": "", "snr_db": ".1f", "bytes": "", "packets": "", "lost": "", "whole": ""},
        ),
        f"Picture: {picture}",
    ]
    report(args, {"waveform": _plain(waveform), "link": _plain(link)}, "\n\n".join(sections))
    return DONE if link["whole"] else DATA_MISSING
