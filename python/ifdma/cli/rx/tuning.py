"""Works out from `ifdma rx`'s options and its recording where the signal is, and how fast its chips come."""

import argparse
from collections.abc import Collection

from ...files.reception import Aim, Guess
from ...files.recordings.recording import Recording, check_rate
from ...phy.air import AirConfig
from ...phy.receive.cleaning.tuner import MAX_SAMPLES_PER_CHIP
from ..shared.link_options import DEFAULT_SAMPLE_RATE, sample_rate_from, with_unit

DEFAULT_CHIP_RATE = DEFAULT_SAMPLE_RATE / AirConfig().samples_per_chip
_LISTED = 4  # frequencies in a message


def known_sample_rate(args: argparse.Namespace, recording: Recording | None) -> float | None:
    return recording.sample_rate if recording and args.sample_rate is None else sample_rate_from(args)


def guesses(args: argparse.Namespace, air: AirConfig, recording: Recording | None) -> list[Guess]:
    """The likeliest first."""
    sample_rate = known_sample_rate(args, recording)
    chip_rate = recording.chip_rate if recording else None
    if args.chip_rate is not None:
        chip_rate = check_rate("--chip-rate", args.chip_rate)
        if sample_rate is None:
            raise ValueError("--chip-rate needs the recording's own rate too: give --sample-rate")
    # A sender that was given this sample rate made this many samples a chip.
    as_sent = Guess(air.samples_per_chip, assumed=chip_rate is None and not args.samples_per_chip)
    if sample_rate is None:
        return [as_sent]
    likely = [chip_rate] if chip_rate else [DEFAULT_CHIP_RATE, DEFAULT_SAMPLE_RATE / air.samples_per_chip]
    narrowest = 1 + air.rolloff - 1e-9
    found = [
        Guess(sample_rate / rate, assumed=chip_rate is None)
        for rate in likely
        if narrowest <= sample_rate / rate <= MAX_SAMPLES_PER_CHIP
    ]
    if chip_rate is None or args.samples_per_chip:
        found.append(as_sent)
    elif not found:
        raise ValueError(
            f"a sample rate of {with_unit(sample_rate, 'S/s')} is {sample_rate / chip_rate:.3g} samples "
            f"a chip; it must be from {1 + air.rolloff:g}, to hold the signal, to {MAX_SAMPLES_PER_CHIP}"
        )
    return list({guess.samples_per_chip: guess for guess in found}.values())


def listed(frequencies: Collection[float]) -> str:
    distinct = list(dict.fromkeys(frequencies))
    return ", ".join(map(with_unit, distinct[:_LISTED])) + ", ..." * (len(distinct) > _LISTED)


def outside_band(frequency: float, centres: Collection[float], sample_rate: float) -> str:
    return (
        f"--freq {with_unit(frequency)} is outside the recording, "
        f"which covers {with_unit(sample_rate / 2)} to each side of {listed(centres)}"
    )


def aim(args: argparse.Namespace, recording: Recording | None) -> Aim:
    """A radio is tuned to --freq, so there only --offset is left to do."""
    sample_rate = known_sample_rate(args, recording)
    wanted = Aim(
        check_rate("--freq", args.freq) if recording and args.freq is not None else None, args.offset or 0.0
    )
    if wanted.frequency is not None and args.offset is not None:
        raise ValueError("give either --freq or --offset for a recording, not both")
    centres = [centre for centre in recording.frequencies if centre] if recording else []
    if sample_rate is None:
        if wanted.offset or any(wanted.frequency not in (None, centre) for centre in centres):
            raise ValueError("to tune off centre, the recording's rate must be known: give --sample-rate")
    elif abs(wanted.offset) > sample_rate / 2:
        raise ValueError(f"--offset must be within half the sample rate, ±{with_unit(sample_rate / 2)}")
    elif (
        wanted.frequency
        and centres
        and all(wanted.offset_from(centre, sample_rate) is None for centre in centres)
    ):
        raise ValueError(outside_band(wanted.frequency, centres, sample_rate))
    return wanted
