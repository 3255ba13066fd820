"""Bit and packet error rates of the link and of stock OFDM. Whatever is not received counts as wrong."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..allocation.pool import allocate
from ..channels.amplifier import amplifier
from ..channels.channel import Channel
from ..channels.fading import PROFILES
from ..channels.interferers import Interferer
from ..channels.noise import noise_power
from ..phy.air import AirConfig
from ..phy.format.mcs import parse_mcs
from ..phy.receive.cleaning.tuner import Tuner
from ..phy.receive.frame_receiver import FrameReceiver
from ..phy.receive.link_receiver import LinkReceiver
from ..phy.transmit.frame_builder import FrameBuilder
from ..phy.transmit.link_transmitter import LinkTransmitter
from ..phy.waveform import Samples
from ..simulation import stock_ofdm
from .intervals import rate_interval
from .runner import Runner
from .theory import error_rates

CHANNELS = ("awgn", "multipath", "amplifier", *PROFILES)
AXES = {
    "ebn0_db": "Eb/N0 (dB), all overhead counted",
    "snr_db": "SNR on a subcarrier (dB)",
    "band_snr_db": "SNR in a band of the chip rate (dB)",
}
STOCK = "stock-ofdm"
_QUIET_SAMPLES = 5500  # after the signal, for the delay and for stock OFDM, which holds back its last packet


@dataclass(frozen=True)
class Setup:
    measure: str  # "ber" or "per"
    air: AirConfig
    size: int = 32
    packet_size: int = 100
    channel: str = "awgn"
    backoff_db: float = 2.0
    axis: str = "ebn0_db"  # one of AXES
    sample_rate: float = 2e6  # gives a meaning to hertz and seconds
    doppler_hz: float = 70.0
    clock_ppm: float = 0.0
    linewidth_hz: float = 0.0
    carrier_offset_hz: float | None = None  # drawn for each job if None
    interferers: tuple[Interferer, ...] = ()
    swap_iq: bool = False
    antennas: int = 1  # levels are those at each; stock OFDM has only one
    burst_gap: int | None = None  # samples after each packet's own burst; if None, packets share frames

    @property
    def chip_rate(self) -> float:
        return self.sample_rate / self.air.samples_per_chip


class Job(NamedTuple):
    setup: Setup
    scheme: str  # an MCS, or STOCK
    level_db: float
    packets: int
    seed: tuple[int, int]


class Outcome(NamedTuple):
    errors: int
    trials: int
    over_ebn0_db: dict[str, float]  # how much higher the level is on each axis


def _wrong_bits(sent: bytes, got: bytes | None) -> int:
    if got is None or len(got) < len(sent):
        return 8 * len(sent)
    return (int.from_bytes(sent, "big") ^ int.from_bytes(got[: len(sent)], "big")).bit_count()


Modem = tuple[list[Samples], list[bytes], Callable[[Samples], dict[int, bytes]]]


def _stock(job: Job, rng: np.random.Generator) -> Modem:
    sent = [rng.bytes(job.setup.packet_size) for _ in range(job.packets)]
    return stock_ofdm.modulate(b"".join(sent), job.setup.packet_size), sent, stock_ofdm.demodulate


def _link_packets(job: Job, rng: np.random.Generator) -> Modem:
    air = job.setup.air
    sender = LinkTransmitter(air, job.scheme)
    sender.set_map(allocate({0: job.setup.size}, air.num_subcarriers))
    sent = [rng.bytes(job.setup.packet_size) for _ in range(job.packets)]
    bursts: list[Samples] = []
    for packet in sent:
        sender.queue(0).put(packet)
        if job.setup.burst_gap is not None:
            bursts += sender.bursts()

    def receive(samples: Samples) -> dict[int, bytes]:
        link = LinkReceiver(FrameReceiver(air, antennas=job.setup.antennas))
        return dict(
            packet for _, found in [*link.push(samples), *link.flush()] for packet in found.get(0, ())
        )

    return [*bursts, *sender.bursts()], sent, receive


def _link_segments(job: Job, rng: np.random.Generator) -> Modem:
    """Whole segments stand in for packets, since a packet with wrong bits is never delivered."""
    air = job.setup.air
    builder = FrameBuilder(air)
    builder.use(allocate({0: job.setup.size}, air.num_subcarriers), {0: parse_mcs(job.scheme)})
    assert builder.body
    capacity = builder.body.capacities(air.frame_blocks)[0]
    sent = [rng.bytes(capacity) for _ in range(math.ceil(job.packets * job.setup.packet_size / capacity))]

    def receive(samples: Samples) -> dict[int, bytes]:
        frames = FrameReceiver(air, antennas=job.setup.antennas)
        return {frame.number: frame.segments[0] for frame in [*frames.push(samples), *frames.flush()]}

    bursts = [builder.build(number, air.frame_blocks, [segment]) for number, segment in enumerate(sent)]
    return bursts, sent, receive


def simulate(job: Job) -> Outcome:
    """One draw of the channel, the timing and the frequency offset."""
    setup, stock, rng = job.setup, job.scheme == STOCK, np.random.default_rng(job.seed)
    air = setup.air
    oversampling = 1 if stock else air.samples_per_chip
    load = stock_ofdm.LOAD if stock else setup.size / air.num_subcarriers
    rate = setup.chip_rate * oversampling
    # Stock OFDM gets an offset that it can follow, 0.2 subcarriers, and whole samples of delay.
    offset = setup.chip_rate * (0.2 / 64 if stock else rng.uniform(-0.1, 0.1))
    delay = 0 if stock else rng.random()
    bursts, sent, receive = (
        _stock if stock else _link_packets if setup.measure == "per" else _link_segments
    )(job, rng)
    samples = np.concatenate(bursts)
    if setup.channel == "amplifier":
        samples = amplifier(samples, setup.backoff_db)

    bits, energy = 8 * sum(map(len, sent)), float(np.sum(np.abs(samples) ** 2))
    power = energy / len(samples)
    noise_at = {
        "ebn0_db": energy / bits,
        "snr_db": noise_power(power, load, oversampling, 0),
        "band_snr_db": noise_power(power, 1, oversampling, 0),
    }
    if gap := max(setup.burst_gap or 0, stock_ofdm.PAUSE * stock):
        ends = np.cumsum([len(burst) for burst in bursts])
        samples = np.insert(samples, np.repeat(ends, gap), 0)
    noise = noise_at[setup.axis] / 10 ** (job.level_db / 10)
    channel = Channel(
        10 * math.log10(noise_at["band_snr_db"] / noise),
        profile=None if setup.channel == "amplifier" else setup.channel,
        doppler=setup.doppler_hz,
        delay=delay + rng.integers(500, 1500),
        carrier_offset=offset if setup.carrier_offset_hz is None else setup.carrier_offset_hz,
        clock_ppm=setup.clock_ppm,
        linewidth=setup.linewidth_hz,
        interferers=setup.interferers,
        swap_iq=setup.swap_iq,
        antennas=1 if stock else setup.antennas,
        sample_rate=rate,
        samples_per_chip=oversampling,
        amplitude=math.sqrt(power),
        seed=int(rng.integers(1 << 62)),
    )
    heard = channel(np.pad(samples, (0, _QUIET_SAMPLES)))
    if oversampling > 2:
        heard = Tuner(oversampling, setup.antennas).push(heard)
    got = receive(heard)
    wrong = [_wrong_bits(packet, got.get(number)) for number, packet in enumerate(sent)]
    errors, trials = (sum(wrong), bits) if setup.measure == "ber" else (sum(map(bool, wrong)), len(sent))
    return Outcome(
        errors, trials, {axis: 10 * math.log10(noise_at[axis] / noise_at["ebn0_db"]) for axis in AXES}
    )


def sweep(
    setup: Setup, schemes: Sequence[str], levels: Sequence[float], packets: int, seed: int, runner: Runner
) -> list[dict[str, Any]]:
    # Fading needs many draws of the channel; in white noise longer runs waste less on their last frames.
    fades = setup.channel == "multipath" or setup.channel in PROFILES
    step = max(1, min(250, (4000 if fades else 25_000) // setup.packet_size))
    starts = range(0, packets, step)
    cases = [(scheme, level) for scheme in schemes for level in levels]
    jobs = [
        Job(setup, *case, min(step, packets - start), (seed, start)) for case in cases for start in starts
    ]
    results = iter(runner.map(simulate, jobs))
    rows = []
    for scheme, level in cases:
        errors, trials, gaps = zip(*(next(results) for _ in starts), strict=True)
        over_ebn0 = {axis: float(np.mean([gap[axis] for gap in gaps])) for axis in AXES}
        ebn0 = level - over_ebn0[setup.axis]
        rate, interval = rate_interval(errors, trials)
        ideal = error_rates(
            parse_mcs("qpsk-uncoded" if scheme == STOCK else scheme),
            ebn0 + 10 * math.log10(1 if scheme == STOCK else setup.antennas),
            8 * setup.packet_size,
        )
        rows.append(
            {"scheme": scheme, "channel": setup.channel}
            | {axis: ebn0 + over_ebn0[axis] for axis in AXES}
            | {setup.axis: level, setup.measure: rate, f"{setup.measure}_ci": interval}
            | {
                "errors": sum(errors),
                "trials": sum(trials),
                "theory": ideal and ideal[setup.measure == "per"],
            }
        )
    return rows


def draw(figure: Any, rows: Sequence[dict[str, Any]], setup: Setup) -> None:
    axes, key = figure.subplots(), setup.measure
    floor = 0.5 / max(row["trials"] for row in rows)
    for index, scheme in enumerate(dict.fromkeys(row["scheme"] for row in rows)):
        own = [row for row in rows if row["scheme"] == scheme]
        levels, colour = [row[setup.axis] for row in own], f"C{index}"
        axes.plot(levels, [row[key] or np.nan for row in own], "o-", ms=4, c=colour, label=scheme)
        axes.fill_between(
            levels, *np.maximum([row[f"{key}_ci"] for row in own], floor).T, color=colour, alpha=0.15, lw=0
        )
        if scheme != STOCK and own[0]["theory"] is not None:
            axes.plot(
                levels, [row["theory"] for row in own], ":", c=colour, label=f"{scheme}, ideal in white noise"
            )
    axes.set(
        yscale="log",
        ylim=(floor, 1.2),
        xlabel=AXES[setup.axis],
        ylabel=f"{'bit' if key == 'ber' else 'packet'} error rate",
    )
    antennas = f", {setup.antennas} antennas" * (setup.antennas > 1)
    axes.set_title(f"{setup.channel}{antennas}, {setup.packet_size}-byte packets, 95% intervals shaded")
    axes.grid(alpha=0.3)
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.14), ncols=3, fontsize="small", frameon=False)
