"""Flowgraphs round `ifdma.radio`, for `standins.Radio.call` to run in the radio's own process."""

import threading
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pmt
from gnuradio import blocks, gr, ifdma

FREQUENCY = 915e6


def _until(condition):
    while not condition():  # the caller's patience ends a wait that is in vain
        time.sleep(0.005)


def _tag(offset, key, value=pmt.PMT_T):
    return gr.python_to_tag((offset, pmt.intern(key), value, pmt.PMT_F))


def _burst_tags(bursts, times):
    tags, at = [], 0
    for burst, seconds in zip(bursts, times or [None] * len(bursts), strict=True):
        tags += [_tag(at, "tx_sob"), _tag(at + len(burst) - 1, "tx_eob")]
        if seconds is not None:
            value = pmt.make_tuple(pmt.from_uint64(int(seconds)), pmt.from_double(seconds % 1))
            tags.append(_tag(at, "tx_time", value))
        at += len(burst)
    return tags


class _Gate(gr.basic_block):
    """Passes as many samples, with their tags, as it has been allowed, and holds up what comes before it."""

    def __init__(self):
        super().__init__("gate", [np.complex64], [np.complex64])
        self._allowed, self._changed = 0, threading.Condition()

    def allow(self, count):
        with self._changed:
            self._allowed += count
            self._changed.notify()

    def general_work(self, inputs, outputs):
        with self._changed:
            self._changed.wait_for(lambda: self._allowed)
            count = min(len(inputs[0]), len(outputs[0]), self._allowed)
            self._allowed -= count
        outputs[0][:count] = inputs[0][:count]
        self.consume(0, count)
        return count


def settings(name, **options):
    """The radio's `stats()` once it is open, or else why it was refused."""
    try:
        return ifdma.radio(name, **options).stats()
    except (ValueError, OSError) as error:
        return str(error)


def receive(name, count, antennas=1, **options):
    """Each antenna's samples go to the file heard0 or heard1."""
    top, radio = gr.top_block(), ifdma.radio(name, rx_freq=FREQUENCY, antennas=antennas, **options)
    tagged = blocks.tag_debug(8, "")
    tagged.set_display(False), tagged.set_save_all(True)
    heads = [blocks.head(8, count) for _ in range(antennas)]
    for port, head in enumerate(heads):
        top.connect((radio, port), head, blocks.file_sink(8, f"heard{port}"))
    top.connect(heads[0], tagged)
    top.run()
    tags = [(tag.offset, str(tag.key), pmt.to_python(tag.value)) for tag in tagged.current_tags()]
    return SimpleNamespace(tags=tags, stats=radio.stats())


def receive_files(name, seconds, sample_rate):
    top, radio = gr.top_block(), ifdma.radio(name, sample_rate, FREQUENCY)
    receiver, files = ifdma.receiver(ifdma.AirConfig()), ifdma.file_sink("received")
    top.connect(radio, blocks.head(8, round(seconds * sample_rate)), receiver)
    top.msg_connect(receiver, "pdu", files, "pdu")
    top.run()
    return radio.stats()


def send(name, samples, **options):
    """A continuous stream."""
    top, radio = gr.top_block(), ifdma.radio(name, tx_freq=FREQUENCY, **options)
    top.connect(blocks.vector_source_c(samples), radio)
    top.run()
    return radio.stats()


def send_one_by_one(name, bursts, part, **options):
    """Gives the radio each burst only when all before it have left. `part` is the type of a sample's I."""

    def left():
        parts = np.fromfile("sent", part) if Path("sent").exists() else np.zeros(0)
        return np.count_nonzero(parts[: len(parts) // 2 * 2].reshape(-1, 2).any(axis=1))

    top, radio, gate = gr.top_block(), ifdma.radio(name, tx_freq=FREQUENCY, **options), _Gate()
    samples = np.concatenate([*bursts, [0]])  # the last keeps the flowgraph from ending
    top.connect(blocks.vector_source_c(samples, tags=_burst_tags(bursts, None)), gate, radio)
    top.start()
    for burst, total in zip(bursts, np.cumsum([len(burst) for burst in bursts]), strict=True):
        gate.allow(len(burst))
        _until(lambda total=total: left() >= total)
    gate.allow(1)
    top.wait()
    return radio.stats()


def send_timed(name, bursts, times, listening, **options):
    """A radio that is `listening` is held up soon after its start, so that its clock waits for the bursts."""
    radio = ifdma.radio(name, rx_freq=FREQUENCY if listening else None, tx_freq=FREQUENCY, **options)
    top, sending, hearing, samples = gr.top_block(), _Gate(), _Gate(), np.concatenate(bursts)
    top.connect(blocks.vector_source_c(samples, tags=_burst_tags(bursts, times)), sending, radio)
    if listening:
        top.connect(radio, hearing, blocks.head(8, 1), blocks.null_sink(8))
    top.start()
    _until(lambda: not listening or radio.stats()["received"] > 10_000)
    sending.allow(len(samples))
    _until(lambda: radio.stats()["sent"] == len(samples) or radio.stats()["failure"])
    _until(lambda: "tx_streaming 0" in Path("calls").read_text() or _has_left(times[-1]))
    hearing.allow(1 << 40)
    top.wait()
    return radio.stats()


def _has_left(seconds, rate=2e6):
    return Path("sent").exists() and Path("sent").stat().st_size > 4 * seconds * rate


def _endless(name, sends, receives):
    radio = ifdma.radio(name, rx_freq=FREQUENCY if receives else None, tx_freq=FREQUENCY if sends else None)
    top = gr.top_block()
    if sends:
        top.connect(blocks.vector_source_c([0.5] * 1000, repeat=True), radio)
    if receives:
        top.connect(radio, blocks.null_sink(8))
    return top, radio


def retune(name, way, frequency, gain):
    """Changes both while it runs, then asks for a frequency that no radio has, and runs on."""
    top, radio = _endless(name, way == "tx", way == "rx")
    counter = {"rx": "received", "tx": "sent"}[way]
    top.start()
    _until(lambda: radio.stats()[counter])
    getattr(radio, f"set_{way}_freq")(frequency), getattr(radio, f"set_{way}_gain")(gain)
    getattr(radio, f"set_{way}_freq")(24e9)
    before = radio.stats()[counter]
    _until(lambda: radio.stats()[counter] > before + 200_000)
    top.stop(), top.wait()
    return radio.stats()
