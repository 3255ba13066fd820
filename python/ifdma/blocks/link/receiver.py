"""The receiver block."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ...allocation.bins import check_user
from ...allocation.maps import SubcarrierMap
from ...phy.air import AirConfig, check_air
from ...phy.format.packets import Packet
from ...phy.format.user_schemes import McsChoice, Schemes
from ...phy.receive.frame_receiver import FrameReceiver
from ...phy.receive.heard_frame import Frame
from ...phy.receive.link_receiver import Delivery, LinkReceiver
from ...phy.receive.uplink import UplinkReceiver
from ...phy.waveform import Samples
from ..plumbing.base import Block
from ..plumbing.lifetime import HierBlock
from ..plumbing.pdus import USER, make_pdu
from ..plumbing.ports import Ports
from ..plumbing.reports import ReceiverReport
from ..plumbing.resampling import to_two_samples_a_chip

_PORTS = ("pdu", "map", "symbols", "stats")
_SEQ, _SNR, _FREQUENCY, _SAMPLE, _FRAME = map(pmt.intern, ("seq", "snr_db", "freq_offset", "sample", "frame"))
_EMPTY = pmt.make_dict()


class _Demodulator(Block):
    def __init__(self, link: LinkReceiver, ports: Ports, air: AirConfig, sample_rate: float) -> None:
        super().__init__("receiver", inputs=[np.complex64])
        self.link = link
        self._ports = ports
        self.report = ReceiverReport(self, ports, self._counters, air.samples_per_chip, sample_rate)
        self._scale = self.report.scale
        self._use_large_buffers(inputs=True)

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [1]

    def start(self) -> bool:
        if isinstance(self.link.source, FrameReceiver):
            self.link.source.worker.start()
        return super().start()

    def general_work(self, inputs: list[Samples], outputs: list[Any]) -> int:
        self._publish(self.link.push(inputs[0]))
        self.report.update()
        self.consume(0, len(inputs[0]))
        return 0

    def stop(self) -> bool:
        if isinstance(self.link.source, FrameReceiver):
            self.link.source.worker.stop()
        if self._ran_out():
            self._publish(self.link.flush())
            self.report.update(last=True)
            self._ports.close()
        return super().stop()

    def _publish(self, deliveries: Iterable[Delivery]) -> None:
        for frame, packets in deliveries:
            self._ports.show(frame)
            if any(packets.values()):
                self._send_packets(frame, packets)

    def _counters(self) -> dict[str, Any]:
        return self.link.stats() | {"mismatch": self.link.source.mismatch}

    def _send_packets(self, frame: Frame, packets: dict[int, list[Packet]]) -> None:
        # dict_add searches and copies; these keys are known to be new.
        add, pair, whole = pmt.dcons, pmt.cons, pmt.from_long
        shared = add(pair(_FRAME, whole(frame.number)), _EMPTY)
        shared = add(pair(_SAMPLE, pmt.from_uint64(max(0, round(frame.position * self._scale)))), shared)
        pdus = []
        for user, found in packets.items():
            if found:
                metadata = add(
                    pair(_FREQUENCY, pmt.from_double(frame.frequencies[user] / self._scale)), shared
                )
                metadata = add(pair(_SNR, pmt.from_double(frame.snr_db[user])), metadata)
                metadata = add(pair(USER, whole(user)), metadata)
                pdus += [
                    make_pdu(add(pair(_SEQ, whole(number)), metadata), payload) for number, payload in found
                ]
        self._ports.send("pdu", *pdus)


class receiver(HierBlock):
    """The link's samples in, and each user's packets out on `pdu`.

    Also out: `map` when it changes, `symbols` for constellations, and `stats`. With `users`, only theirs are
    decoded. `sample_rate` is only passed on in `stats`. With `uplink`, a map, the input is instead the sum of
    the stations in that map, which send with `mcs` from sample 0.
    """

    def __init__(
        self,
        air: AirConfig | None = None,
        users: Iterable[int] | None = None,
        *,
        sample_rate: float = 0.0,
        uplink: SubcarrierMap | None = None,
        mcs: McsChoice = None,
    ) -> None:
        air = check_air(air)
        source: FrameReceiver | UplinkReceiver
        if uplink is None:
            source = FrameReceiver(air, {check_user(user) for user in users or ()} or None)
        else:
            source = UplinkReceiver(air, uplink, Schemes(air, mcs).of(uplink.users))
        super().__init__(
            "ifdma_receiver", gr.io_signature(1, 1, gr.sizeof_gr_complex), gr.io_signature(0, 0, 0)
        )
        self._filters = to_two_samples_a_chip(air.samples_per_chip)
        self._ports = Ports("receiver_ports", _PORTS)
        self._demodulator = _Demodulator(LinkReceiver(source), self._ports, air, float(sample_rate))
        self.connect(self, *self._filters, self._demodulator)
        self._ports.expose(self)

    def stats(self) -> dict[str, Any]:
        """The counters, as on the `stats` port."""
        return self._demodulator.report.latest
