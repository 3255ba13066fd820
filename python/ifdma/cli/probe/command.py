"""ifdma probe"""

import argparse
import math
import os
import platform
import time
from pathlib import Path

from gnuradio import gr

from ... import __version__
from ...errors import BlockFailure
from ...files.recordings.recording import check_rate
from ...studies.probe import listening, looping, one_frequency, turning
from ...studies.probe.findings import Findings
from ...studies.probe.session import Setup
from ..shared import link_options as options
from ..shared.output import DATA_MISSING, DONE, INTERRUPTED, check_new, log, report
from ..shared.running import Interruption
from .next_commands import next_commands
from .text import describe, problems

_PICTURES = (".png", ".svg", ".pdf")
_SHORTEST, _LONGEST = 0.1, 600  # seconds


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "It sends nothing without --transmit. With that, use a frequency on which you may send, and never "
        "join the radio's two connectors without an attenuator of at least 30 dB."
    )
    add = parser.add_argument
    add("--radio", required=True, metavar="NAME", help=options.RADIO_HELP)
    add("--freq", required=True, type=options.frequency, metavar="HZ", help="such as 915M")
    add("--sample-rate", type=options.frequency, metavar="HZ", help="(default 2M)")
    add(
        "--transmit",
        action="store_true",
        help="have a full-duplex radio listen to itself, or another turn round",
    )
    add(
        "--max-gain",
        type=float,
        metavar="DB",
        help=f"the most transmit gain to try (default: {looping.BELOW_FULL_POWER_DB:g} dB below the highest)",
    )
    add("--rx-gain", type=float, metavar="DB", help="in place of the one that the probe would choose")
    add("--rx-antenna", default="", metavar="NAME")
    add("--tx-antenna", default="", metavar="NAME")
    add(
        "--duration",
        type=float,
        default=2.0,
        metavar="SECONDS",
        help="for which each stream is watched for lost samples (default 2)",
    )
    add("--plot", type=Path, metavar="FILE", help="draw the findings, as .png, .svg or .pdf")
    add("--force", action="store_true", help="overwrite the picture")


def _check(args: argparse.Namespace) -> None:
    for flag, gain in (("--max-gain", args.max_gain), ("--rx-gain", args.rx_gain)):
        if gain is not None and not math.isfinite(gain):
            raise ValueError(f"{flag} must be a number of decibels, not {gain}")
    if not args.transmit and (args.max_gain is not None or args.tx_antenna):
        raise ValueError("--max-gain and --tx-antenna need --transmit")
    if not _SHORTEST <= args.duration <= _LONGEST:
        raise ValueError(f"--duration must be from {_SHORTEST} to {_LONGEST} seconds, not {args.duration:g}")
    if args.plot:
        if args.plot.suffix.lower() not in _PICTURES:
            raise ValueError(f"--plot must end in one of {', '.join(_PICTURES)}")
        if not args.plot.parent.is_dir():
            raise ValueError(f"there is no folder {args.plot.parent} for the picture")
        check_new([args.plot], args.force)


def _measure(args: argparse.Namespace, setup: Setup, findings: Findings) -> tuple[int, str]:
    """The exit status, and why the probe stopped early. What was found by then is kept."""
    try:
        with Interruption() as interruption, interruption.at_once():
            log("Listening...")
            listening.listen(setup, args.duration, args.rx_gain, findings)
            if args.transmit and findings.sections["radio"]["full_duplex"]:
                log(f"Sending at {options.with_unit(setup.frequency)}, from the lowest gain up...")
                looping.loop(setup, args.duration, args.max_gain, findings)
                if "timing" in findings.sections:
                    one_frequency.try_out(setup, findings)
            elif args.transmit and findings.sections["radio"]["sends"]:
                log(f"Sending zeros at {options.with_unit(setup.frequency)}, at the lowest gain...")
                turning.turn(setup, findings)
    except KeyboardInterrupt:
        return INTERRUPTED, "it was interrupted"
    except (BlockFailure, OSError, ValueError) as error:
        if not findings.sections:
            raise
        return DATA_MISSING, str(error)
    return DONE, ""


def run(args: argparse.Namespace) -> int:
    _check(args)
    rate = options.sample_rate_from(args)
    setup = Setup(args.radio, check_rate("--freq", args.freq), rate, args.rx_antenna, args.tx_antenna)
    findings, start = Findings(), time.monotonic()
    status, failure = _measure(args, setup, findings)
    system = f"{platform.system()} {platform.release()} {platform.machine()}, {os.cpu_count()} cores"
    result = {
        "name": setup.name,
        "freq": setup.frequency,
        "sample_rate": rate,
        "transmit": args.transmit,
        "versions": {"ifdma": __version__, "gnuradio": gr.version(), "system": system},
        "seconds": round(time.monotonic() - start, 1),
        "failure": failure,
        **dict.fromkeys(("radio", "host", "receiver", "transmitter", "timing", "one_frequency", "turning")),
        **findings.sections,
    }
    result["problems"] = problems(result)
    result["next"] = [] if failure else next_commands(setup, result)
    report(args, result, describe(result))
    if args.plot and "receiver" in findings.sections:
        from ...studies.probe.picture import draw

        where = f"{options.with_unit(setup.frequency)} and {options.with_unit(rate, 'S/s')}"
        draw(findings, f"{findings.sections['radio']['kind']} at {where}").savefig(args.plot)
        log(f"Picture: {args.plot}")
    return status
