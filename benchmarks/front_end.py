"""The receiver's CPU time, and the front end's part of it, with and without interference."""

import statistics
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from gnuradio import ifdma
from gnuradio.ifdma.channels.interferers import Tone
from gnuradio.ifdma.channels.noise import complex_noise
from gnuradio.ifdma.phy.receive.cleaning.front_end import SearchSamples
from gnuradio.ifdma.phy.receive.cleaning.span_cleaner import SpanCleaner
from gnuradio.ifdma.phy.receive.frame_receiver import FrameReceiver
from gnuradio.ifdma.phy.receive.link_receiver import LinkReceiver
from gnuradio.ifdma.phy.transmit.link_transmitter import LinkTransmitter
from gnuradio.ifdma.phy.waveform import Samples

AIR, LEVEL, PIECE, RUNS = ifdma.AirConfig(), 0.25, 1 << 17, 21
front_end_seconds: list[float] = []


def timed(function: Callable[..., Any]) -> Callable[..., Any]:
    def wrapper(*arguments: Any) -> Any:
        start = time.perf_counter()
        result = function(*arguments)
        front_end_seconds.append(time.perf_counter() - start)
        return result

    return wrapper


def seconds(samples: Samples) -> tuple[float, float]:
    front_end_seconds.clear()
    link, start = LinkReceiver(FrameReceiver(AIR)), time.perf_counter()
    for at in range(0, len(samples), PIECE):
        list(link.push(samples[at : at + PIECE]))
    return time.perf_counter() - start, sum(front_end_seconds)


def main() -> None:
    for owner, name in ((SearchSamples, "view"), (SpanCleaner, "head"), (SpanCleaner, "body")):
        setattr(owner, name, timed(getattr(owner, name)))
    rng, sender = np.random.default_rng(0), LinkTransmitter(AIR)
    sender.set_map(ifdma.allocate({1: 32}, AIR.num_subcarriers))
    for _ in range(400):
        sender.queue(1).put(rng.bytes(100))
    signal = np.concatenate(list(sender.bursts()))
    noise = complex_noise(rng, len(signal), LEVEL**2 / 50)
    tone = ifdma.Channel(interferers=[Tone(20, 1e5)], amplitude=LEVEL)(0 * signal)
    cases = {"frames": signal + noise, "frames and a tone": signal + noise + tone}
    cases |= {"noise": noise, "noise and a tone": noise + tone}
    # In turns, so that a busy spell of the machine falls on them all.
    rounds = [{name: seconds(samples) for name, samples in cases.items()} for _ in range(RUNS)]
    for name, samples in cases.items():
        whole, part = (1e9 * value / len(samples) for value in min(found[name] for found in rounds))
        print(f"{name}: {whole:.1f} ns a sample, of which the front end takes {part:.1f}")
    ratio = statistics.median(found["frames and a tone"][0] / found["frames"][0] for found in rounds)
    print(f"under a tone, frames take {ratio:.2f} times as long")


if __name__ == "__main__":
    main()
