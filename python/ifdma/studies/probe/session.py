"""A radio that runs in the background, while the probe's steps record it and have it send."""

import gc
import itertools
import threading
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from gnuradio import gr

from ...blocks.io.on_demand import BurstSource, Recorder
from ...blocks.io.radio import radio
from ...blocks.io.recordings import ChunkSource
from ...blocks.network.pacer import pacer
from ...blocks.plumbing.failures import run_watched
from ...errors import BlockFailure
from ...phy.waveform import Samples
from . import sounding
from .loop_fit import AFTER, BEFORE
from .reception import USUAL_GAIN

# The receiver's tuning, below the transmitter's, as a share of the rate: the signal stays in the flat band.
_DETUNING = 1 / 32
_SETTLE_SECONDS = 0.02  # after a change of gain, for the samples on their way and for DC loops
_LONGEST_LOOP = 0.2  # seconds, beyond the buffers that the radio owns up to
_LOOK_SAMPLES = 16_384  # between two searches for a burst


@dataclass(frozen=True)
class Setup:
    name: str
    frequency: float
    sample_rate: float
    rx_antenna: str = ""
    tx_antenna: str = ""


class Reply(NamedTuple):
    """A burst that the radio was handed, and what it heard meanwhile."""

    heard: Samples  # as `loop_fit.fit` takes it, or all that came if the burst did not
    round_trip: float | None  # seconds from the newest sample received at the time, to the burst's first
    lateness: float | None  # seconds by which a timed burst was heard after its time


class Session:
    """It has a transmitter only with `sends`, and that starts at its lowest gain.

    With `period` it repeats those samples without a break, paced as `ifdma net link` paces its own. With
    `timed` it is opened as a cell on one frequency opens it.
    """

    def __init__(
        self,
        setup: Setup,
        latency: float,
        rx_gain: float = USUAL_GAIN,
        sends: bool = False,
        period: Samples | None = None,
        timed: bool = False,
    ) -> None:
        self.rate = setup.sample_rate
        self.radio = radio(
            setup.name,
            self.rate,
            setup.frequency - (sends and not timed) * _DETUNING * self.rate,
            setup.frequency if sends else None,
            rx_gain,
            tx_gain=None,
            rx_antenna=setup.rx_antenna,
            tx_antenna=setup.tx_antenna,
            latency=latency,
            timed=timed,
        )
        self._flowgraph, self._recorder = gr.top_block("ifdma_probe"), Recorder()
        self._flowgraph.connect(self.radio, self._recorder)
        self._wanted, self._failure = True, ""
        self._thread = threading.Thread(target=self._run, name="ifdma_probe", daemon=True)
        stats = self.radio.stats()
        self._buffered = stats["rx_delay"] + stats.get("tx_delay", 0)
        if not sends:
            return
        self.cycles = (stats["tx_freq"] - stats["rx_freq"]) / self.rate  # at which it hears its own carrier
        if period is None:
            self._bursts = BurstSource()
            self._flowgraph.connect(self._bursts, self.radio)
        else:
            pace = pacer(self.rate, latency)
            self._flowgraph.connect(ChunkSource(itertools.repeat(period)), pace, self.radio)
            self._flowgraph.connect(self.radio, (pace, 1))

    def __enter__(self) -> "Session":
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        if (gains := self.radio.stats().get("tx_gain_range")) and not self._failure:
            self.radio.set_tx_gain(gains[0])  # some radios leak their carrier after they are closed
        self._wanted = False
        self._thread.join()
        vars(self).clear()
        gc.collect()  # a radio is free for the next session only once its blocks are gone

    def _run(self) -> None:
        failure = "the flowgraph has ended"
        try:
            run_watched(self._flowgraph, lambda: self._wanted)
        except (BlockFailure, RuntimeError) as error:
            failure = str(error)
        finally:
            with self._recorder.changed:
                self._failure = self.radio.stats()["failure"] or failure
                self._recorder.changed.notify_all()

    def wait(self, count: int) -> tuple[int, float]:
        """Until so many samples have come in all. Returns how many have, and the host's time then."""
        with self._recorder.changed:
            self._recorder.changed.wait_for(lambda: self._recorder.count >= count or self._failure)
            if self._failure:
                raise BlockFailure(self._failure)
            return self._recorder.count, self._recorder.counted_at

    def _settled(self) -> int:
        """The first sample on which the settings made so far have surely acted."""
        stats = self.radio.stats()
        return int(stats["received"] + self.rate * (2 * stats["rx_delay"] + _SETTLE_SECONDS))

    def record(self, count: int) -> Samples:
        first, samples = self._recorder.record(self._settled(), count)
        self.wait(first + count)
        return samples

    def settle(self) -> None:
        self.wait(self._settled())

    def _time_of(self, sample: int) -> int:
        offset, time = next(stamp for stamp in reversed(self._recorder.stamps) if stamp[0] <= sample)
        return time + round(1e9 * (sample - offset) / self.rate)

    def send(self, burst: Samples) -> None:
        self._bursts.send(burst, None)

    def sound(self, burst: Samples, ahead: float | None = None, after: int = AFTER) -> Reply:
        """Answers the next samples with a burst: at once, or timed for `ahead` seconds after them.

        It goes on listening for `after` samples past the burst's end.
        """
        patience = round(self.rate * (_LONGEST_LOOP + self._buffered + (ahead or 0)))
        self.wait(self._recorder.count + 1)
        first, heard = self._recorder.record(0, patience + len(burst) + AFTER + after)
        time = None if ahead is None else self._time_of(first + round(ahead * self.rate))
        self._bursts.send(burst, time)
        for start in range(0, patience, _LOOK_SAMPLES):
            end = min(start + _LOOK_SAMPLES, patience) + sounding.MARK
            self.wait(first + end)
            if (place := sounding.find(heard[start:end], burst, self.cycles)) is not None:
                break
        else:
            return Reply(heard[:patience], None, None)
        # The strongest path may lie just past the piece in which a weaker one was found.
        self.wait(first + start + place + len(burst) + AFTER)
        place += start
        place += sounding.find(heard[place : place + AFTER + sounding.MARK], burst, self.cycles) or 0
        self.wait(first + place + len(burst) + after)
        around = np.pad(heard[: place + len(burst) + after], (BEFORE, 0))[place:]
        lateness = None if time is None else 1e-9 * (self._time_of(first + place) - time)
        return Reply(around, place / self.rate, lateness)
