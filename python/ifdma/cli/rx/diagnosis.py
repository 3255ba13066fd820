"""What `ifdma rx` tells a user whose files did not come, or who should know of something."""

import argparse
import re
from typing import Any

from ...files.reception import Reception
from ...files.recordings.recording import Chunk, Recording
from ...files.recordings.sample_types import SampleType
from ...phy.air import AirConfig
from ...phy.receive.antennas import antenna_warnings
from ...phy.receive.cleaning.band_survey import Band
from ...phy.receive.cleaning.interference_log import interference_warnings
from ...phy.receive.oscillators import oscillator_warnings
from ..shared.link_options import DEFAULT_SAMPLE_RATE, in_units, with_unit
from ..shared.output import BAD_INPUT, DATA_MISSING
from .tuning import listed, outside_band

_TRIED_TYPES = ("cf32", "ci16", "ci8", "cu8", "cf64", "cf32_be", "ci16_be")
_TRIED_SAMPLES = 1 << 20
_HARMLESS_CLIPPING = 100  # samples
_BANDS_TOLD = 3
_NARROWEST_SIGNAL = 0.01  # of the sample rate; a narrower band is a tone, as far as the survey can tell
_FAINT_TONE_DB = 10  # above the floor; a weaker one is likely a wide band's sidelobe
_OFF_CENTRE = 0.05  # of its width, from which a band is worth tuning to
_OTHER_WIDTH = 0.2  # the share by which a band's width may differ before it suggests another chip rate
_SENT_SETTINGS = re.compile(r"signal has M = (\d+) and a prefix of (\d+)")


def _mismatch(mismatch: str, recording: Recording | None) -> str:
    """With the options that would mend it, if any would."""
    if not (sent := _SENT_SETTINGS.search(mismatch)):
        return mismatch
    if recording and recording.air and recording.air.num_subcarriers != int(sent[1]):
        return f"{mismatch}; correct ifdma:num_subcarriers and ifdma:cp_len in the recording's metadata"
    return f"{mismatch}; give -M {sent[1]} --cp-len {sent[2]}"


def warnings(recording: Recording | None, reception: Reception, stats: dict[str, Any]) -> dict[str, str]:
    """By their kind. They hold whether or not the files come."""
    found = interference_warnings(stats, reception.sample_rate or 0) | antenna_warnings(stats)
    found |= oscillator_warnings(stats, reception.sample_rate or 0)
    if stats["interfered_frames"] and "interference" not in found:
        found["interference"] = f"interference was taken out of {stats['interfered_frames']} frames"
    if stats["clipped"] > _HARMLESS_CLIPPING:
        found["clipped"] = f"{stats['clipped']} samples have clipped: lower the receiver's gain"
    if stats["mismatch"]:
        found["mismatch"] = _mismatch(stats["mismatch"], recording)
    if refused := reception.refused + (reception.inbox.doubted if reception.inbox else 0):
        found["refused"] = f"{refused} packets were no part of a file from `ifdma tx`, and were left out"
    if reception.unplaced and reception.centres:
        found["unplaced"] = (
            f"{reception.unplaced} samples have no centre frequency; they are read as those before them were"
        )
    elif reception.unplaced:
        found["unplaced"] = (
            "--freq is not used, for the recording does not give its own centre frequency; "
            "if the signal is off centre, give --offset in its place"
        )
    return found


def _other_sample_type(recording: Recording, reception: Reception) -> SampleType | None:
    """One under which the start of the recording does hold frames."""
    centre = next(iter(reception.centres), None)
    for other in map(SampleType.named, _TRIED_TYPES):
        if other != recording.type:
            trial = reception.trial()
            trial.push(Chunk(other.decode(bytes(recording.start[: _TRIED_SAMPLES * other.size])), centre))
            trial.flush()
            if trial.best.link.frames or trial.best.link.source.wrong_settings:
                return other
    return None


def _is_wide(band: Band) -> bool:
    return band.width >= _NARROWEST_SIGNAL


def _describe_band(band: Band, rate: float, centre: float | None) -> str:
    offset = round(band.centre * rate, -3) + 0.0
    place = f"{'+' * (offset >= 0)}{with_unit(offset, digits=3)} from the centre"
    place += f" ({with_unit(round(centre + offset, -3))})" if centre else ""
    width = f"{with_unit(band.width * rate, digits=3)} wide" if _is_wide(band) else "narrow"
    return f"at {place}, {width} and {band.above_floor_db:.0f} dB above the floor"


def _other_tuning(reception: Reception, air: AirConfig) -> list[str]:
    """The options, if it takes any, to receive the band whose width is nearest to what was expected."""
    rate, bands = reception.sample_rate, [band for band in reception.survey.bands() if _is_wide(band)]
    if not (rate and bands):
        return []
    chips_wide = 1 + air.rolloff / 2  # about what holds 99% of a root-raised-cosine's power
    ratios = [listener.guess.samples_per_chip for listener in reception.listeners]

    def misfit(band: Band) -> float:
        return min(abs(band.width * ratio / chips_wide - 1) for ratio in ratios)

    band = min(bands, key=misfit)
    centre = next(iter(reception.centres), None)
    tuned = reception.aim.offset_from(centre, rate) or 0.0
    found = []
    if abs(band.centre - tuned / rate) > _OFF_CENTRE * band.width:
        instead = " in place of --freq" * (reception.aim.frequency is not None)
        found.append(f"--offset {in_units(band.centre * rate, digits=3)}{instead}")
    if misfit(band) > _OTHER_WIDTH:
        found.append(
            f"--chip-rate (exactly as sent: about {in_units(band.width * rate / chips_wide, digits=2)})"
        )
    return found


def _where_the_power_is(reception: Reception, air: AirConfig, recording: Recording | None) -> str:
    sample_type = "--format, " * bool(recording and not recording.type_is_certain)
    if reception.survey.too_short:
        return f"There are only {reception.samples} samples: is the recording truncated?"
    if reception.survey.silent:
        return "The samples are all the same: check the radio's gain, or whatever made the recording"
    bands = [
        band for band in reception.survey.bands() if _is_wide(band) or band.above_floor_db > _FAINT_TONE_DB
    ]
    bands.sort(key=_is_wide, reverse=True)
    if not bands:
        return f"Nothing in the band stands above the noise: check {sample_type}the frequency and the gain"
    rate, centre = reception.sample_rate or DEFAULT_SAMPLE_RATE, next(iter(reception.centres), None)
    text = "The power is " + "; and ".join(_describe_band(band, rate, centre) for band in bands[:_BANDS_TOLD])
    if reception.sample_rate is None:
        return (
            f"{text}, if the sample rate is {with_unit(rate, 'S/s')}. The recording does not give its rate: "
            f"give --sample-rate, and check {sample_type}-M and --cp-len"
        )
    if options := _other_tuning(reception, air):
        return f"{text}. If ours is there, give {' and '.join(options)}"
    return (
        f"{text}. Check {sample_type}--sample-rate, --chip-rate, -M and --cp-len, "
        "and that nothing is truncated"
    )


def _rates_tried(reception: Reception) -> str:
    if reception.sample_rate is None:
        return f"{reception.best.guess.samples_per_chip:g} samples a chip"
    rates = [reception.sample_rate / listener.guess.samples_per_chip for listener in reception.listeners]
    assumed = "an assumed" if reception.best.guess.assumed else "a"
    return f"{assumed} chip rate of " + " or ".join(with_unit(rate, "chip/s", digits=6) for rate in rates)


def retuning(reception: Reception) -> list[str]:
    """What a recording with several tunings may have cost."""
    if reception.passed_over:
        return [
            f"{reception.passed_over} samples were passed over: their frequency or rate leaves out the signal"
        ]
    if len(reception.centres) > 1 and reception.aim.frequency is None:
        instead = " in place of --offset" * bool(reception.aim.offset)
        centres = listed(reception.centres)
        return [f"it was recorded at several frequencies ({centres}): give ours with --freq{instead}"]
    return []


def why_nothing_came(
    args: argparse.Namespace, air: AirConfig, recording: Recording | None, reception: Reception
) -> tuple[str, int]:
    """The cause as far as it can be told, and the exit status."""
    stats = reception.stats()
    # One odd header may be a CRC that passed by chance, which must not hide a signal that lies elsewhere.
    if stats["mismatch"] and (stats["wrong_settings"] > 1 or not _other_tuning(reception, air)):
        return _mismatch(stats["mismatch"], recording), BAD_INPUT
    if reception.aim.frequency and reception.sample_rate and reception.passed_over == reception.samples > 0:
        return outside_band(reception.aim.frequency, reception.centres, reception.sample_rate), BAD_INPUT
    if args.uplink:
        return "no packets: check that -M, --mcs and every --user are as the stations had them", DATA_MISSING
    if stats["interfered_frames"]:
        return (
            "frames came but no piece of a file: the interference is too strong, or they are cut short",
            DATA_MISSING,
        )
    if stats["frames"]:
        return "frames came but no piece of a file: the signal is too weak, or cut short", DATA_MISSING
    if recording and recording.start and (other := _other_sample_type(recording, reception)):
        return (
            f"wrong sample type: the samples are {other}, not {recording.type}; give --format {other}",
            BAD_INPUT,
        )
    cause = f"no signal found at {_rates_tried(reception)}"
    if any(listener.link.source.bad_headers for listener in reception.listeners):
        cause += ", only preambles with no good header, as when it is weak, mistuned or cut short"
    return f"{cause}. {_where_the_power_is(reception, air, recording)}", DATA_MISSING
