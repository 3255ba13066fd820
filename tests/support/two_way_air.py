"""Two ends of a two-way link on air time, with no flowgraph and no clock.

Each radio hands over what it hears in transfers, and sends a burst some transfers after it is given it. One
that is `deaf` hears nothing from then until a transfer after the burst, as a HackRF does. Any other hears its
own bursts too, if there is only one frequency.
"""

import numpy as np
from gnuradio import ifdma
from gnuradio.ifdma.cell.events import Change, Failed, Received
from gnuradio.ifdma.twoway.modem import TwoWayModem

RATE = 2e6
HACKRF = {"transfer": 26214, "ahead": 4, "deaf": True, "turnaround": 0.1}
QUICK = {"transfer": 8738, "ahead": 2, "deaf": False, "turnaround": 0.02}
_OWN_GAIN = 30


class End:
    def __init__(self, user, radio=HACKRF, air=None, channel=None, snr_db=30, seed=0, **options):
        self.transfer, self.ahead, self.deaf = radio["transfer"], radio["ahead"], radio["deaf"]
        self._settings = air or ifdma.AirConfig(frame_blocks=125), user, RATE
        self._options = {"turnaround": radio["turnaround"]} | options
        self.half_duplex = options.get("half_duplex", True)
        self.channel, self.snr_db = channel, snr_db  # on the way to it
        self.received, self.failed, self.changes = [], [], []
        self.bursts = []  # that may still be heard: start, samples, and whether they reach the other end
        self.keyed = []  # from when to when it has been sending
        self.running, self._was_deaf = True, False
        self.restart(seed)

    def restart(self, seed):
        self.modem = TwoWayModem(*self._settings, seed=seed, **self._options)

    def send(self, packets):
        for packet in packets:
            self.modem.outbox.put(packet)

    def on_air(self, start, stop):
        """The share of the time between these seconds."""
        spans = np.clip(np.array(self.keyed).reshape(-1, 2) / RATE, start, stop)
        return np.diff(spans).sum() / (stop - start)


class Air:
    """`loss` is the share of bursts that nobody hears."""

    def __init__(self, first, second, loss=0, seed=0):
        self.ends, self.loss, self.now = (first, second), loss, 0
        self.lost = 0
        self._rng = np.random.default_rng(seed)
        self._noise = self._rng.standard_normal(1 << 21, np.float32).view(np.complex64)
        self._step = min(first.transfer, second.transfer)

    @property
    def seconds(self):
        return self.now / RATE

    def run(self, seconds, until=None, host=None):
        """Returns the seconds that have passed. `host()` is called after each transfer."""
        start = self.seconds
        while self.seconds < start + seconds and not (until and until()):
            self.now += self._step
            for end, other in (self.ends, self.ends[::-1]):
                if end.running and self.now % end.transfer == 0:
                    self._serve(end, other)
            if host:
                host()
        return self.seconds - start

    def _serve(self, end, other):
        first = self.now - end.transfer
        if end.deaf and end.keyed and first < end.keyed[-1][1]:
            end._was_deaf = True
            return
        if end._was_deaf:
            end.modem.turned_back()
            end._was_deaf = False
        end.modem.push(self._heard(end, other, first))
        for event in end.modem.take_events():
            kept = {Received: end.received, Failed: end.failed, Change: end.changes}[type(event)]
            kept.append(event if isinstance(event, Change) else event.payload)
        for _, samples in end.modem.take_bursts():
            start = max(self.now + end.ahead * end.transfer, end.keyed[-1][1] if end.keyed else 0)
            stop, arrives = start + len(samples), self._rng.random() >= self.loss
            end.bursts = [burst for burst in end.bursts if burst[0] + len(burst[1]) > first - other.transfer]
            end.bursts.append((start, samples, arrives))
            self.lost += not arrives
            whole = -(-(stop + end.transfer // 8) // end.transfer) * end.transfer
            end.keyed.append((self.now, whole) if end.deaf else (start, stop))

    def _heard(self, end, other, first):
        heard = _sum([burst for burst in other.bursts if burst[2]], first, end.transfer)
        heard = end.channel(heard) if end.channel else heard
        at = self._rng.integers(len(self._noise) - len(heard))
        heard += self._noise[at : at + len(heard)] * np.float32(0.25 * 10 ** (-end.snr_db / 20))
        if end.half_duplex and not end.deaf:
            heard += _OWN_GAIN * _sum(end.bursts, first, len(heard))
            np.clip(heard.view(np.float32), -1, 1, out=heard.view(np.float32))
        return heard


def _sum(bursts, first, count):
    out = np.zeros(count, np.complex64)
    for start, samples, _ in bursts:
        low, high = max(start, first), min(start + len(samples), first + count)
        if low < high:
            out[low - first : high - first] += samples[low - start : high - start]
    return out


def packets(count, size=1000, seed=0):
    rng = np.random.default_rng(seed)
    return [rng.bytes(size) for _ in range(count)]
