"""Links and uplinks whose transmitters have poor oscillators, at 2 MS/s. Each burst keys up afresh."""

import numpy as np
from gnuradio import ifdma
from gnuradio.ifdma.phy.format.mcs import parse_mcs
from gnuradio.ifdma.phy.format.packets import PACKET_OVERHEAD
from gnuradio.ifdma.phy.receive.link_receiver import LinkReceiver
from gnuradio.ifdma.phy.receive.uplink import UplinkReceiver
from gnuradio.ifdma.phy.transmit.link_transmitter import LinkTransmitter, UplinkTransmitter

RATE = 2e6


# A fault gives the carrier's offset in hertz at each of a burst's times.
def steady(seconds, rng):
    return 0 * seconds


def pull(hertz, settling):
    return lambda seconds, rng: hertz * np.exp(-seconds / settling)


def drift(hertz_a_second):
    return lambda seconds, rng: hertz_a_second * seconds


def step(hertz):
    return lambda seconds, rng: hertz * (seconds > rng.uniform(0, seconds[-1]))


def phase_noise(linewidth):
    return lambda seconds, rng: rng.standard_normal(len(seconds)) * np.sqrt(linewidth * RATE / (2 * np.pi))


def keyed(burst, fault, rng):
    hertz = rng.choice([-1, 1]) * fault(np.arange(len(burst)) / RATE, rng)
    return (burst * np.exp(2j * np.pi * (rng.random() + np.cumsum(hertz) / RATE))).astype(np.complex64)


def _queue(sender, user, frames, rng):
    """Packets of 100 bytes, or one that fills the frame. Returns how many."""
    size = min(100, sender.frame_bytes(user) - PACKET_OVERHEAD - 4)
    count = max(1, int(frames * sender.frame_bytes(user) - 4) // (size + PACKET_OVERHEAD))
    for _ in range(count):
        sender.queue(user).put(rng.bytes(size))
    return count


def link(fault, mcs, size, snr_db, bursts, fill=1.0, air=None, seed=0, **channel):
    """The share of packets lost, and what was heard. `snr_db` is that on a subcarrier."""
    air, rng = air or ifdma.AirConfig(), np.random.default_rng(seed)
    sender, sent, parts = LinkTransmitter(air, mcs), 0, []
    sender.set_map(ifdma.allocate({1: size}, air.num_subcarriers))
    for _ in range(bursts):
        sent += _queue(sender, 1, fill, rng)
        parts += [np.pad(keyed(burst, fault, rng), 1500) for burst in sender.bursts()]
    channel = {"carrier_offset": 3100, "clock_ppm": 15, "load": size / air.num_subcarriers, **channel}
    heard = ifdma.receive(ifdma.Channel(snr_db, seed=seed, **channel)(np.concatenate(parts)), air)
    return 1 - len(heard.packets) / sent, heard


def uplink(faults, mcs, size, snr_db, frames, seed=0, **channel):
    """The share of packets that each station loses. There is one for each fault, and all are equally loud."""
    air, rng = ifdma.AirConfig(mcs=mcs), np.random.default_rng(seed)
    layout = ifdma.allocate(dict.fromkeys(range(len(faults)), size))
    sent, signals = [], []
    for user, fault in enumerate(faults):
        sender = UplinkTransmitter(air, user)
        sender.set_map(layout)
        sent.append(_queue(sender, user, frames, rng))
        signal = np.concatenate([keyed(burst, fault, rng) for burst in sender.bursts()])
        signals.append(signal * 0.25 * np.sqrt(size / air.num_subcarriers) / np.std(signal))
    length = max(map(len, signals))
    samples = sum(np.pad(signal, (0, length - len(signal))) for signal in signals).astype(np.complex64)
    schemes, antennas = dict.fromkeys(layout.users, parse_mcs(mcs)), channel.get("antennas", 1)
    receiver = LinkReceiver(UplinkReceiver(air, layout, schemes, antennas=antennas))
    list(receiver.push(ifdma.Channel(snr_db, seed=seed, **channel)(samples)))
    list(receiver.flush())
    return [1 - row["packets"] / count for row, count in zip(receiver.stats()["users"], sent, strict=True)]
