from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

_Samples = NDArray[np.complex64]

class Stream:
    def __init__(self, user: int, size: int, shift: int, weight: float) -> None: ...

class Multiplexer:
    def __init__(
        self, factors: Sequence[int], streams: Sequence[Stream], users: int, prefix: int
    ) -> None: ...
    def join(self, symbols: Sequence[_Samples], chips: _Samples, blocks: int) -> None: ...
    def separate(self, chips: _Samples, symbols: Sequence[_Samples], blocks: int) -> None: ...

class Shaper:
    def __init__(self, taps: Sequence[float], samples_per_chip: int) -> None: ...
    def shape(
        self, parts: Sequence[_Samples], gain: float, limit: float, room: _Samples | None = None
    ) -> _Samples: ...

def filter_drifting(
    values: _Samples,
    taps: NDArray[np.float32],
    step: int,
    size: int,
    delay: float,
    stretch: float,
    frequency: float,
    gain: complex,
    limit: float,
) -> _Samples: ...
def filter_moving(
    samples: _Samples,
    early: _Samples,
    late: _Samples,
    windows: NDArray[np.int64],
    step: int,
    skip: int,
    count: int,
) -> _Samples: ...
def resample(samples: _Samples, taps: NDArray[np.float32], start: float, step: float) -> _Samples: ...
def screen(samples: _Samples, previous: complex, out: _Samples) -> tuple[int, int]: ...
def steer(samples: _Samples, weights: Sequence[complex]) -> _Samples: ...
def survey(samples: _Samples) -> tuple[tuple[complex, float], float, tuple[complex, float]]: ...

class Match:
    dc: complex
    power: float
    hypothesis: int
    energy: float
    earliest: int
    latest: int
    strongest: int
    centre: float

class PreambleMatcher:
    def __init__(self, block: int, prefix: int, signs: Sequence[int], templates: _Samples) -> None: ...
    def match(self, samples: _Samples, frequency: float, likely: int, enough: float) -> Match: ...

_Findings = list[tuple[float, float, float]]
_Cleaned = tuple[_Samples, _Findings, int, float] | None
CLEANER_LOOK_AHEAD: int

class SpanCleaner:
    def __init__(self, rolloff: float) -> None: ...
    def clean_head(self, samples: _Samples) -> _Cleaned: ...
    def clean_body(
        self,
        samples: _Samples,
        senders: NDArray[np.int32],
        block_samples: int,
        start: int,
        frequency: float,
        power: float,
        seen_in_head: _Findings | None,
    ) -> _Cleaned: ...

class StreamCleaner:
    def __init__(self, rolloff: float) -> None: ...
    def restart(self, position: int) -> None: ...
    def forget_before(self, position: int) -> None: ...
    def cleaned(
        self, samples: _Samples, origin: int, start: int, stop: int
    ) -> tuple[_Samples | None, int, int]: ...
    def lasting(self, length: int) -> _Findings: ...

class Candidate:
    position: int
    likeness: float
    frequency: float
    beam: list[complex]

class Run:
    window: int
    peak: float
    frequency: float
    drift: float
    share: float
    evidence: float
    mirrored: bool
    beams: list[list[complex]]

class RunDetector:
    def __init__(self, teeth: _Samples, periods: int, max_frequency: float) -> None: ...
    def scan(self, samples: _Samples, hop: int) -> list[Run]: ...

class Despreader:
    def __init__(self, pulse: Sequence[float]) -> None: ...
    def read(self, samples: _Samples, alignment: Alignment, periods: int) -> _Samples: ...
    def correlate(self, spectra: _Samples, known: _Samples) -> _Samples: ...
    def equalise(self, spectra: _Samples, responses: _Samples) -> _Samples: ...

def encode_message(message: bytes) -> NDArray[np.uint8]: ...
def decode_message(soft: NDArray[np.float32], size: int) -> bytes: ...

class Detector:
    def __init__(self, block_samples: int, signs: Sequence[int], antennas: int, /) -> None: ...
    def restart(self, start: int, /) -> None: ...
    def scan(self, samples: _Samples, origin: int) -> list[Candidate]: ...

class User:
    def __init__(
        self, points: Sequence[complex], bits_in: int, bits_out: int, ldpc: bool, key: int, twists: _Samples
    ) -> None: ...

def ldpc_encode(graph: int, message: bytes, sent_bits: int) -> NDArray[np.uint8]: ...
def ldpc_decode(graph: int, size: int, llrs: NDArray[np.int8], portable: bool) -> tuple[bytes, int]: ...
def decode_iterating(
    points: Sequence[complex],
    bits_in: int,
    bits_out: int,
    size: int,
    stream_sizes: Sequence[int],
    symbols: _Samples,
    sinr: NDArray[np.float32],
    snrs: NDArray[np.float32],
) -> bytes: ...
def llrs(points: Sequence[complex], symbols: _Samples, sinr: float) -> NDArray[np.int8]: ...

class Pattern:
    def __init__(
        self, pilot_blocks: Sequence[int], chips: _Samples, spectra: _Samples, cover: _Samples
    ) -> None: ...

class Spectra:
    def __init__(self, subcarriers: int, prefix: int, rolloff: float) -> None: ...

class Alignment:
    start: float
    frequency: float
    drift: float
    dc: Sequence[complex]  # for each antenna
    image: Sequence[complex]
    gain: float
    def __init__(
        self,
        start: float,
        frequency: float = 0,
        drift: float = 0,
        dc: complex | Sequence[complex] = 0,
        image: complex | Sequence[complex] = 0,
        gain: float = 1,
    ) -> None: ...

class RadioFaults:
    def correct(self, samples: _Samples, alignment: Alignment, /) -> None: ...

class ClearHeadReader:
    def __init__(self, head: Body, spectra: Spectra) -> None: ...
    def read(
        self,
        pattern: Pattern,
        samples: _Samples,
        start: float,
        frequency: float,
        dc: complex,
        gain: float,
        lead_blocks: int,
        lead_size: int,
        description_size: int,
        /,
    ) -> tuple[bytes | None, bytes | None, float, float]: ...

class Equalised:
    missing_pilots: list[int]
    doubted_from: int
    antenna_signal: list[float]
    antenna_noise: list[float]
    antenna_clipped: list[float]
    signal: list[float]
    noise: list[float]
    frequency: list[float]
    delay: list[float]
    earliest: list[float]
    latest: list[float]
    delay_period: list[float]
    drift: list[float]
    channel: _Samples
    def oscillator(self, user: int, /) -> tuple[float, float, float]: ...
    def decode(self, sizes: Sequence[int], key: int, first: int, blocks: int) -> list[bytes]: ...
    def symbols(self, user: int) -> _Samples: ...
    def sinr(self, user: int) -> NDArray[np.float32]: ...
    def capacity(self, user: int, samples: int) -> float: ...
    @property
    def data_blocks(self) -> int: ...

class BodyQueue:
    def start(self) -> None: ...
    def stop(self) -> None: ...
    def put(
        self,
        body: Body,
        spectra: Spectra,
        pattern: Pattern,
        samples: _Samples,
        alignment: Alignment,
        sizes: Sequence[int],
        key: int,
        /,
    ) -> None: ...
    def put_equalised(self, heard: Equalised, sizes: Sequence[int], key: int, /) -> None: ...
    def has_result(self) -> bool: ...
    def take(self) -> tuple[Equalised, list[bytes]]: ...

class Separated(Equalised):
    segments: list[bytes]

class Combiner:
    memory: int
    def __init__(self, size: int, bits_in: int, bits_out: int, key: int) -> None: ...
    def add(self, heard: Equalised, user: int, version: int, scattered: bool) -> None: ...
    def decode(self) -> bytes: ...

class Body:
    def __init__(
        self, factors: Sequence[int], streams: Sequence[Stream], users: Sequence[User], prefix: int
    ) -> None: ...
    def encode(self, segments: Sequence[bytes], key: int, blocks: int) -> _Samples: ...
    def separate(
        self,
        spectra: Spectra,
        pattern: Pattern,
        samples: _Samples,
        alignment: Alignment,
        sizes: Sequence[int],
        key: int,
    ) -> Separated: ...
    def encode_again(
        self,
        user: int,
        segment: bytes,
        bits_in: int,
        bits_out: int,
        key: int,
        version: int,
        blocks: int,
        scattered: bool,
    ) -> _Samples: ...
    def assemble(self, pattern: Pattern, symbols: _Samples) -> _Samples: ...
    def track(
        self, spectra: Spectra, pattern: Pattern, samples: _Samples, alignment: Alignment
    ) -> tuple[Alignment, bool]: ...
    def equalise(
        self, spectra: Spectra, pattern: Pattern, samples: _Samples, alignment: Alignment, one_sender: bool
    ) -> Equalised: ...
