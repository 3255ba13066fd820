"""The link without the scheduler."""

import numpy as np
from gnuradio import ifdma
from gnuradio.ifdma.cli.main import main
from gnuradio.ifdma.phy.receive.frame_receiver import FrameReceiver
from gnuradio.ifdma.phy.receive.link_receiver import LinkReceiver
from gnuradio.ifdma.phy.transmit.link_transmitter import LinkTransmitter

AIR = ifdma.AirConfig()


def send(sizes, mcs=None, frames=3, packet_size=100, air=AIR, seed=0, **options):
    """Each user's packets, about enough for so many frames, and the bursts."""
    rng, sender = np.random.default_rng(seed), LinkTransmitter(air, mcs)
    sender.set_map(ifdma.allocate(sizes, air.num_subcarriers, **options))
    sent = {}
    for user in sizes:
        count = max(1, int(frames * sender.frame_bytes(user)) // (packet_size + 8))
        sent[user] = [rng.bytes(packet_size) for _ in range(count)]
        for packet in sent[user]:
            sender.queue(user).put(packet)
    return sent, list(sender.bursts())


def receive(chunks, air=AIR, flush=True):
    link, got = LinkReceiver(FrameReceiver(air)), {}
    deliveries = [found for chunk in chunks for found in link.push(np.asarray(chunk, np.complex64))]
    for _, packets in [*deliveries, *(link.flush() if flush else ())]:
        for user, found in packets.items():
            got.setdefault(user, []).extend(payload for _, payload in found)
    return got, link.stats()


def command(*words):
    """The exit status of `ifdma` with these arguments."""
    try:
        return main([str(word) for word in words])
    except SystemExit as stop:
        return stop.code
