"""The options of `ber` and `per` that describe the channel and the other signals in it."""

import argparse
import math
from collections.abc import Callable
from typing import Any

from ...allocation.bins import check_whole
from ...channels.channel import MAX_ANTENNAS, MAX_CLOCK_PPM
from ...channels.interferers import Interferer, NoiseBand, Pulses, Tone
from ...files.recordings.recording import check_rate
from ...phy.air import AirConfig
from ...studies.error_rates import CHANNELS
from .link_options import DEFAULT_SAMPLE_RATE, frequency

_NEIGHBOUR_OFFSET, _NEIGHBOUR_WIDTH = 0.88, 0.1  # of the chip rate
_MAX_DB = 120


def _fields(form: str) -> Callable[[str], list[float | None]]:
    """Parses up to three numbers with colons between. Any but the first may be left empty."""

    def parse(text: str) -> list[float | None]:
        try:
            values = [float(word) if word else None for word in text.split(":")]
        except ValueError:
            values = [None]
        finite = all(value is None or math.isfinite(value) for value in values)
        if values[0] is None or len(values) > 3 or not finite or abs(values[0]) > _MAX_DB:
            raise argparse.ArgumentTypeError(f"expected {form} with DB within ±{_MAX_DB}, not {text!r}")
        return values + [None] * (3 - len(values))

    return parse


def add_channel_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the channel")
    add = group.add_argument
    add("--channel", choices=CHANNELS, default="awgn", help="epa, eva and etu are 3GPP's fading profiles")
    add("--doppler", type=float, default=70.0, metavar="HZ", help="of those profiles (default 70)")
    add("--backoff", type=float, default=2.0, metavar="DB", help="of the amplifier (default 2)")
    add("--sample-rate", type=frequency, default=DEFAULT_SAMPLE_RATE, metavar="HZ", help="(default 2e6)")
    add("--clock-ppm", type=float, default=0.0, metavar="PPM", help="the sample clock's offset (default 0)")
    add(
        "--carrier-offset",
        type=frequency,
        metavar="HZ",
        help="(default: drawn, up to a tenth of the chip rate)",
    )
    add("--linewidth", type=frequency, default=0.0, metavar="HZ", help="of the phase noise (default 0)")
    add("--swap-iq", action="store_true", help="exchange I and Q at the receiver")
    add(
        "--antennas",
        type=int,
        default=1,
        metavar="N",
        help="up to 4 (default 1); levels are those at each, and several leave out GNU Radio's OFDM",
    )
    group = parser.add_argument_group(
        "interferers",
        "Each may be repeated. DB is its power above ours, and OFFSET its centre in hertz, which is drawn "
        "inside our band if it is left out. They leave out GNU Radio's OFDM.",
    )
    for flag, form, text in (
        ("--neighbour", "DB[:OFFSET[:WIDTH]]", "noise outside our band (default 0.83 to 0.93 chip rates up)"),
        ("--tone", "DB[:OFFSET[:DRIFT]]", "a carrier, which drifts by DRIFT hertz a second"),
        ("--narrow-noise", "DB[:OFFSET[:WIDTH]]", "noise of WIDTH hertz (default 50e3)"),
        ("--pulses", "DB[:LENGTH[:PERIOD]]", "of white noise, in seconds (default 50e-6 in every 5e-3)"),
    ):
        group.add_argument(flag, type=_fields(form), action="append", default=[], metavar=form, help=text)


def _filled(values: list[float | None], *defaults: float | None) -> list[Any]:
    given = zip(values, (None, *defaults), strict=True)
    return [default if value is None else value for value, default in given]


def _interferers(args: argparse.Namespace, rate: float, chip_rate: float) -> tuple[Interferer, ...]:
    beside = _NEIGHBOUR_OFFSET * chip_rate, _NEIGHBOUR_WIDTH * chip_rate
    steady: list[Tone | NoiseBand] = [Tone(*_filled(values, None, 0.0)) for values in args.tone]
    steady += [NoiseBand(*_filled(values, *beside)) for values in args.neighbour]
    steady += [NoiseBand(*_filled(values, None, NoiseBand.width)) for values in args.narrow_noise]
    if any(abs(other.offset or 0) > rate / 2 for other in steady):
        raise ValueError(f"an interferer's offset must be within half the sample rate, ±{rate / 2:g} Hz")
    return (*steady, *(Pulses(*_filled(values, Pulses.length, Pulses.period)) for values in args.pulses))


def channel_from(args: argparse.Namespace, air: AirConfig) -> dict[str, Any]:
    """The fields of a study's `Setup` that these options give."""
    rate = check_rate("--sample-rate", args.sample_rate)
    if not abs(args.clock_ppm) <= MAX_CLOCK_PPM:
        raise ValueError(f"--clock-ppm must be within ±{MAX_CLOCK_PPM}, not {args.clock_ppm}")
    if not abs(args.carrier_offset or 0) <= rate / 2:
        raise ValueError(f"--carrier-offset must be within half the sample rate, ±{rate / 2:g} Hz")
    return {
        "channel": args.channel,
        "backoff_db": args.backoff,
        "sample_rate": rate,
        "doppler_hz": args.doppler,
        "clock_ppm": args.clock_ppm,
        "linewidth_hz": args.linewidth,
        "carrier_offset_hz": args.carrier_offset,
        "interferers": _interferers(args, rate, rate / air.samples_per_chip),
        "swap_iq": args.swap_iq,
        "antennas": check_whole("--antennas", args.antennas, 1, MAX_ANTENNAS),
    }
