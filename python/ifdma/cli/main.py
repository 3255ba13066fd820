"""Picks the subcommand, and turns bad input into a message and an exit status.

Each subcommand is a module with `configure(parser)` and `run(args) -> exit status`.
"""

import argparse
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from .. import __version__
from ..errors import BlockFailure
from .shared.output import BAD_INPUT, DATA_MISSING, INTERRUPTED, log

COMMANDS = {
    "demo": "show the module at work, with no hardware",
    "doctor": "check the install, and say how to mend its faults",
    "register": "show the blocks to GNU Radio Companion, and copy out the examples",
    "allocate": "allocate subcarriers and show the map",
    "probe": "find out what a radio can do, and which settings to use",
    "tx": "send files to a recording or a radio",
    "rx": "receive files from a recording or a radio",
    "cell": "run an access point and its stations, with no hardware",
    "net": "carry IP over a radio, as an access point, a station or one end of a link",
    "blocking": "measure how often requests are blocked",
    "papr": "measure peak-to-average power ratios",
    "compare": "send the same packets as IFDMA, localized FDMA and OFDMA, through one amplifier",
    "ber": "sweep the bit error rate",
    "per": "sweep the packet error rate",
    "bench": "measure speed beside stock GNU Radio blocks",
}
FAULTY = 1  # the exit status when the install is at fault
_MODULES = {
    "ber": "error_rates",
    "per": "error_rates",
    "net": "net.command",
    "rx": "rx.command",
    "probe": "probe.command",
}


def _parser(chosen: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="ifdma", description="Interleaved FDMA for GNU Radio.")
    parser.add_argument("--version", action="version", version=f"gr-ifdma {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if name == chosen:  # the others' imports would only slow the start
            module = import_module(f".{_MODULES.get(name, name)}", __package__)
            command.add_argument("--json", action="store_true", help="print the report as one JSON value")
            module.configure(command)
            command.set_defaults(run=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    # GNU Radio logs to standard output by default, where it would corrupt a JSON report.
    os.environ.setdefault("GR_CONF_LOG_LOG_FILE", "stderr")
    try:
        return _run(_parser(words[0] if words else None).parse_args(words))
    except ImportError as error:
        from ..installation import mends

        reason = str(error).strip().partition("\n")[0]
        log(
            f"ifdma {words[0]}: {reason}\nThe install has a fault. For the mend, run: {mends.ifdma('doctor')}"
        )
        return FAULTY


def _run(args: argparse.Namespace) -> int:
    try:
        return int(args.run(args))
    except (ValueError, OSError) as error:
        log(f"ifdma {args.command}: {error}")
        return BAD_INPUT
    except BlockFailure as failure:
        log(f"ifdma {args.command}: {failure}")
        return DATA_MISSING
    except KeyboardInterrupt:
        log(f"ifdma {args.command}: interrupted")
        return INTERRUPTED
