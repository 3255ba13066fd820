"""What a file's name says: its ending, and the tuning that recorders write into it."""

import re
from pathlib import PurePath
from typing import NamedTuple

from .sample_types import CF32, SampleType

META, DATA, COLLECTION = ".sigmf-meta", ".sigmf-data", ".sigmf-collection"
ARCHIVE = ".sigmf"
ARCHIVES = (ARCHIVE, ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")
COMPRESSED = (".gz", ".xz", ".bz2")
# Endings that promise a header, so that raw samples do not belong under them.
CONTAINERS = (
    *(".wav", ".wave", ".rf64", ".bw64", ".w64", ".flac", ".npy", ".npz", ".mat", ".h5", ".hdf5", ".sdriq"),
    *(".tar", ".tgz", ".zip", ".zst", ".7z", ".hdr", ".json", COLLECTION, *COMPRESSED),
)
PREFIXES = {"": 0, "k": 3, "m": 6, "g": 9}  # powers of ten; nobody means millihertz

_GQRX = re.compile(r"gqrx_\d{8}_\d{6}_(\d{1,12})_(\d{1,10})_fc")
_RTL_433 = re.compile(r"_(\d{1,4}(?:\.\d+)?)M_(\d{1,6}(?:\.\d+)?)k\.")
# SDR#, HDSDR, SDRuno and SDR++ each put the centre frequency, with its unit, in a field of its own.
_WITH_UNIT = re.compile(r"_(\d{1,12}(?:\.\d+)?)([kmg]?)hz(?=[_.])", re.IGNORECASE)


class NamedTuning(NamedTuple):
    frequency: float | None = None
    sample_rate: float | None = None
    type: SampleType | None = None


def split_ending(name: str) -> tuple[str, str]:
    """The name without its ending, and the ending in lower case. That of take-2.4G is empty."""
    file_name = PurePath(name).name.lower()
    ending = next((known for known in (META, DATA, *ARCHIVES) if file_name.endswith(known)), None)
    if ending is None:
        ending = PurePath(file_name).suffix
        if not (ending[1:2].isalpha() or ending in CONTAINERS or SampleType.for_ending(ending)):
            ending = ""
    return name[: len(name) - len(ending)], ending


def tuning_of_raw(name: str) -> NamedTuning:
    file_name, by_ending = PurePath(name).name, SampleType.for_ending(split_ending(name)[1])
    if match := _GQRX.search(file_name):
        return NamedTuning(float(match[1]), float(match[2]) or None, by_ending or CF32)
    if match := _RTL_433.search(file_name):
        return NamedTuning(float(f"{match[1]}e6"), float(f"{match[2]}e3") or None, by_ending)
    return NamedTuning(type=by_ending)


def frequency_of_wav(name: str) -> float | None:
    found = _WITH_UNIT.findall(PurePath(name).name)
    return float(f"{found[0][0]}e{PREFIXES[found[0][1].lower()]}") if len(found) == 1 else None
