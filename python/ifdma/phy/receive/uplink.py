"""Bodies with no head, which stations send at the same time, each on its own subcarriers."""

from collections.abc import Callable, Container, Mapping
from typing import Any, NamedTuple

from ... import _kernels
from ...allocation.maps import SubcarrierMap
from ..air import AirConfig, check_map
from ..format.body_layout import Body, frame_key
from ..format.mcs import Mcs
from ..format.uplink_timing import burst_chips, window_offset
from ..units import decibels
from ..waveform import Samples
from .antennas import check_antennas
from .body.body_equaliser import spectra
from .cleaning.span_cleaner import Cleaned, SpanCleaner
from .cleaning.uplink_polarity import UplinkPolarity
from .heard_frame import Frame
from .sample_buffer import SampleBuffer

# The SNR of a silent station is about -13 dB, or up to -2 dB on one subcarrier. With no noise it is whatever
# leaks from the others, and only its sudden drop shows the silence.
_SILENT_BELOW_DB, _SILENT_DROP_DB = 0.0, 30.0


class Separation(NamedTuple):
    frame: Frame
    gain: float  # under which its powers were measured
    cleaned: Cleaned


class Separator:
    """Takes the sum of the stations' bodies apart."""

    def __init__(self, air: AirConfig) -> None:
        self.cleaner = SpanCleaner(air)
        self._spectra = spectra(air.num_subcarriers, air.cp_len, air.rolloff)
        self._window = window_offset(air)
        self._radio_faults = _kernels.RadioFaults()

    def begin(
        self,
        samples: Samples,
        body: Body,
        blocks: int,
        number: int,
        start: int,
        undecoded: Container[int] = (),
    ) -> Callable[[], Separation]:
        """Does what depends on the frames before, and returns the rest as a job for any thread."""
        cleaned, alignment = self.cleaner.body(samples, body), _kernels.Alignment(self._window)
        self._radio_faults.correct(cleaned.samples, alignment)
        pattern, sizes, key = body.pattern(blocks), body.capacities(blocks), frame_key(number)
        if undecoded:
            sizes = [size * (user not in undecoded) for user, size in zip(body.users, sizes, strict=True)]

        def job() -> Separation:
            heard = body.kernel.separate(self._spectra, pattern, cleaned.samples, alignment, sizes, key)
            segments = {
                user: segment for user, segment in zip(body.users, heard.segments, strict=True) if segment
            }
            frame = Frame(number, start, body.map, body.schemes, segments=segments)
            frame.measure(heard)
            return Separation(frame, alignment.gain, cleaned)

        return job


class UplinkReceiver:
    """Receives an uplink whose map is fixed, and whose frames follow each other from sample 0."""

    bad_headers = wrong_settings = 0
    mismatch = ""

    def __init__(
        self, air: AirConfig, subcarrier_map: SubcarrierMap, schemes: Mapping[int, Mcs], antennas: int = 1
    ) -> None:
        check_map(air, subcarrier_map)
        self.buffer = SampleBuffer(antennas=check_antennas(antennas))
        self.air, self._blocks = air, air.frame_blocks
        self._period = 2 * burst_chips(air, air.frame_blocks)
        self._body = Body(air, subcarrier_map, schemes)
        self._separator = Separator(air)
        self._polarity = UplinkPolarity(self._body, self._blocks, self._separator.cleaner)
        self._number = 0
        self._last_snr_db: dict[int, float] = {}  # by user, of a frame in which it was not silent
        # Never above Shannon's limit, so that nothing is left out that could have been decoded.
        self._floors_db = {
            user: min(decibels(2 ** float(mcs.bits * mcs.rate) - 1), _SILENT_BELOW_DB)
            for user, mcs in schemes.items()
        }

    def interference(self) -> dict[str, Any]:
        return self._separator.cleaner.log.stats(self.buffer.end)

    def push(self, samples: Samples) -> list[Frame]:
        self.buffer.append(samples)
        return self._frames(self.buffer.end // self._period - self._number)

    def flush(self) -> list[Frame]:
        # Less than a sixteenth of a frame is only the stations' delays and echoes.
        return self._frames(int(self.buffer.end > (self._number + 1 / 16) * self._period))

    def _frames(self, count: int) -> list[Frame]:
        """Those of the next `count` in which anybody is heard."""
        return [frame for frame in (self._next() for _ in range(count)) if frame.snr_db]

    def _leave_out_the_silent(self, frame: Frame) -> None:
        """Stations end at different times, and the noise that follows is neither damage nor their SNR."""
        for user, snr_db in list(frame.snr_db.items()):
            floor_db, last_db = self._floors_db[user], self._last_snr_db.get(user)
            if last_db is not None and snr_db < max(floor_db, last_db - _SILENT_DROP_DB):
                del frame.snr_db[user]
                frame.segments.pop(user, None)
            elif snr_db >= floor_db:
                self._last_snr_db[user] = snr_db

    def _next(self) -> Frame:
        start = self._number * self._period
        samples = self.buffer.view(start, start + self._period)
        self._polarity.learn(samples)
        job = self._separator.begin(samples, self._body, self._blocks, self._number % 65536, start)
        frame, _, cleaned = job()
        self._separator.cleaner.note(cleaned, start)
        self._leave_out_the_silent(frame)
        self._number += 1
        self.buffer.forget_before(start + self._period)
        return frame
