"""The receiver block."""

import time
from collections.abc import Iterable
from typing import Any

import numpy as np
from gnuradio import gr

from ...allocation.bins import check_user
from ...allocation.maps import SubcarrierMap
from ...phy.air import LEARNT_FROM_THE_SIGNAL, AirConfig, check_air, check_air_change
from ...phy.format.packets import Packet
from ...phy.format.user_schemes import McsChoice, Schemes
from ...phy.receive.antennas import shape_of, side_by_side
from ...phy.receive.frame_receiver import FrameReceiver
from ...phy.receive.heard_frame import Frame
from ...phy.receive.link_receiver import Delivery, LinkReceiver
from ...phy.receive.uplink import UplinkReceiver
from ...phy.waveform import Samples
from ..plumbing.base import Block
from ..plumbing.lifetime import HierBlock
from ..plumbing.pdus import received_pdus
from ..plumbing.pmts import Pmt
from ..plumbing.ports import Ports
from ..plumbing.reports import ReceiverReport
from ..plumbing.resampling import connect_antennas

_PORTS = ("pdu", "map", "symbols", "stats")
_BUFFER = 1 << 19  # samples; half of it, which one call takes, is six frames at the defaults
_BACKLOG = 1 << 15  # samples in one call, which suggest that more are waiting
_POLL_SECONDS = 0.0001  # between looks for samples while the worker is busy


def _wanted(users: Iterable[int] | None) -> set[int] | None:
    return {check_user(user) for user in users or ()} or None


class _Demodulator(Block):
    def __init__(self, link: LinkReceiver, ports: Ports, air: AirConfig, sample_rate: float) -> None:
        self._antennas = link.source.buffer.antennas
        super().__init__("receiver", inputs=[np.complex64] * self._antennas)
        self.link = link
        self._ports = ports
        self.report = ReceiverReport(self, ports, link.stats, air.samples_per_chip, sample_rate)
        self._scale = self.report.scale
        self._worker = link.source.worker if isinstance(link.source, FrameReceiver) else None
        self._read_but_left = 0
        self._use_large_buffers(inputs=True, items=_BUFFER)

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [1] * ninputs

    def start(self) -> bool:
        if self._worker is not None:
            self._worker.start()
        return super().start()

    def general_work(self, inputs: list[Samples], outputs: list[Any]) -> int:
        # The worker may go on with a frame while we fetch more samples. To be called again even if none
        # come, we leave one that we have read in the scheduler's buffer.
        fresh = side_by_side(inputs)[..., self._read_but_left :]
        count, left = fresh.shape[-1], self._read_but_left
        if not count:
            time.sleep(_POLL_SECONDS)
        self._publish(self.link.push(fresh, more_soon=count >= _BACKLOG or left > 0))
        self._read_but_left = 1 if self._worker is not None and len(self._worker) else 0
        self.report.update()
        self.consume_each(count + left - self._read_but_left)
        return 0

    def stop(self) -> bool:
        if self._worker is not None:
            self._worker.stop()
        if self._read_but_left:
            self._read_but_left = 0
            self.consume_each(1)
            self._publish(self.link.push(np.empty(shape_of(self._antennas, 0), np.complex64)))
            self.report.update()
        if self._ran_out():
            self._publish(self.link.flush())
            self.report.update(last=True)
            self._ports.close()
        return super().stop()

    def _publish(self, deliveries: Iterable[Delivery]) -> None:
        pdus = []
        for frame, packets in deliveries:
            self._ports.show(frame)
            pdus += self._pdus(frame, packets)
        self._ports.send("pdu", *pdus)

    def _pdus(self, frame: Frame, packets: dict[int, list[Packet]]) -> list[Pmt]:
        sample, pdus = max(0, round(frame.position * self._scale)), []
        for user, found in packets.items():
            if found:
                frequency = frame.frequencies[user] / self._scale
                pdus += received_pdus(found, user, frame.snr_db[user], frequency, sample, frame.number)
        return pdus


class receiver(HierBlock):
    """The link's samples in, and each user's packets out on `pdu`.

    Also out: `map` when it changes, `symbols` for constellations, and `stats`. With `users`, only theirs are
    decoded. `sample_rate` is only passed on in `stats`. With `uplink`, a map, the input is instead the sum of
    the stations in that map, which send with `mcs` from sample 0. There is an input for each of `antennas`,
    which share one clock and are combined.
    """

    def __init__(
        self,
        air: AirConfig | None = None,
        users: Iterable[int] | None = None,
        *,
        sample_rate: float = 0.0,
        uplink: SubcarrierMap | None = None,
        mcs: McsChoice = None,
        antennas: int = 1,
    ) -> None:
        air = check_air(air)
        source: FrameReceiver | UplinkReceiver
        if uplink is None:
            source = FrameReceiver(air, _wanted(users), antennas=antennas)
        else:
            source = UplinkReceiver(air, uplink, Schemes(air, mcs).of(uplink.users), antennas)
        antennas = source.buffer.antennas
        super().__init__(
            "ifdma_receiver",
            gr.io_signature(antennas, antennas, gr.sizeof_gr_complex),
            gr.io_signature(0, 0, 0),
        )
        self._air, self._source = air, source
        self._ports = Ports("receiver_ports", _PORTS)
        self._demodulator = _Demodulator(LinkReceiver(source), self._ports, air, float(sample_rate))
        self._filters = connect_antennas(self, self._demodulator, antennas, air.samples_per_chip)
        self._ports.expose(self)

    def set_air(self, air: AirConfig) -> None:
        """Only what is learnt from the signal may differ, so there is nothing to do but check."""
        with self._demodulator._setting():
            learns = isinstance(self._source, FrameReceiver)
            check_air_change(self._air, air, LEARNT_FROM_THE_SIGNAL if learns else ())

    def set_users(self, users: Iterable[int] | None) -> None:
        """What a user sent while it was left out counts as lost, once it is decoded again."""
        with self._demodulator._setting():
            if not isinstance(self._source, FrameReceiver):
                raise ValueError("an uplink's users are those of its map")
            self._source.decode_only(_wanted(users))

    def set_sample_rate(self, sample_rate: float) -> None:
        self._demodulator.report.sample_rate = float(sample_rate)

    def stats(self) -> dict[str, Any]:
        """The counters, as on the `stats` port."""
        return self._demodulator.report.latest
