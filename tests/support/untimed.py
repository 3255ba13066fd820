"""A plain sender of timed bursts, and a witness that tells when they were really on the air."""

from typing import NamedTuple

import numpy as np
from gnuradio import blocks, gr, ifdma
from gnuradio.ifdma.blocks.io.on_demand import BurstSource, Recorder
from gnuradio.ifdma.blocks.plumbing import radio_tags as tags
from scipy import signal
from support.flowgraph import DEADLINE, data, run

RATE, FREQ = 2e6, 915e6
PERIOD, NOTICE = 20_000, 40_000  # samples: a cell's frame, and its latency


def burst(number, size=16):
    """About 3 ms of IFDMA on so many subcarriers, with other data for each number."""
    payload = np.random.default_rng(number).bytes(2 * size)
    return ifdma.transmit({1: [payload]}, ifdma.allocate({1: size}, 64))


class Talker(gr.sync_block):
    """Sends burst n at n periods of the radio's time, as soon as it has heard up to `notice` before that."""

    def __init__(self, bursts, notice):
        super().__init__("talker", [np.complex64], None)
        self.output, self.gaps = BurstSource(), []
        self._bursts, self._notice, self._ahead = dict(bursts), notice, 0

    def work(self, inputs, outputs):
        for tag in self.get_tags_in_window(0, 0, len(inputs[0])):
            if str(tag.key) == "rx_time":
                self._ahead = round(sum(tags.time_from_pmt(tag.value)) * RATE) - tag.offset
            elif str(tag.key) == "ifdma_gap":
                self.gaps.append(int(str(tag.value)))
        now = self.nitems_read(0) + len(inputs[0]) + self._ahead
        for number in [number for number in self._bursts if number * PERIOD <= now + self._notice]:
            self.output.send(self._bursts.pop(number), round(1e9 * number * PERIOD / RATE))
        return len(inputs[0])


class Outcome(NamedTuple):
    errors: dict  # for each burst that was on the air, the samples by which it was late
    gaps: list
    stats: dict
    air: np.ndarray


def talk(flowgraph, name, bursts, notice=NOTICE):
    radio = ifdma.radio(name, RATE, FREQ, FREQ, timed=True, latency=NOTICE / RATE)
    talker = Talker(bursts, notice)
    flowgraph.connect(talker.output, radio, talker)
    return radio, talker


def errors_of(bursts, air, reach=100_000):
    errors = {}
    for number, sent in bursts.items():
        first = max(number * PERIOD - PERIOD // 2, 0)
        near = air[first : number * PERIOD + reach]
        matches = abs(signal.correlate(near, sent, "valid", "fft")) / np.vdot(sent, sent).real
        if matches.max() > 0.8:
            errors[number] = first + int(matches.argmax()) - number * PERIOD
    return errors


def witnessed(folder, settings, bursts, seconds, notice=NOTICE):
    """A virtual Pluto sends the bursts, and a plain radio with the same clock records the air."""
    name = f"soapy:driver=ifdma_virtual,medium={folder}/air,radios=2"
    flowgraph, record = gr.top_block(), blocks.vector_sink_c()
    radio, talker = talk(flowgraph, f"{name},like=pluto,{settings}", bursts, notice)
    witness = gr.top_block()
    witness.connect(ifdma.radio(f"{name},seed=9", RATE, FREQ), blocks.head(8, round(seconds * RATE)), record)
    flowgraph.start()
    try:
        run(witness)
        stats = radio.stats()
    finally:
        flowgraph.stop(), flowgraph.wait()
    air = data(record).astype(np.complex64)
    return Outcome(errors_of(bursts, air), talker.gaps, stats, air)


def listen_to_itself(name, bursts, seconds):
    """For a radio that hears itself clipped, and loses nothing."""
    flowgraph, record = gr.top_block(), blocks.vector_sink_c()
    (radio, _talker), counter = talk(flowgraph, name, bursts), Recorder()
    flowgraph.connect(radio, record), flowgraph.connect(radio, counter)
    flowgraph.start()
    try:
        with counter.changed:
            assert counter.changed.wait_for(lambda: counter.count > seconds * RATE, DEADLINE)
        stats = radio.stats()
    finally:
        flowgraph.stop(), flowgraph.wait()
    return errors_of(bursts, data(record) * 0.2), stats
