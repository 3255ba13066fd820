"""A framer's payload may look like an interferer. The deframer must cut only the real ones."""

import numpy as np
import pytest
from gnuradio.ifdma.channels.interferers import NoiseBand, Pulses, Tone
from support.channel import draw, swap_iq
from test_framer_blocks import deframe, error_db, frame, symbols_of

PLAN = [({1: 32, 2: 7, 3: 1}, 400)]
PAYLOADS = {
    "constant": lambda x, size: np.ones(len(x)),
    "sinusoid": lambda x, size: np.exp(0.9j * np.arange(len(x))),
    "rare loud blocks": lambda x, size: x * (np.arange(len(x)) // size % 50 == 9),
    "rare impulses": lambda x, size: x * (np.arange(len(x)) % 997 == 5),
    "one narrow user 30 dB louder": lambda x, size: x * (31.6 if size == 1 else 1),
    "silent, then loud": lambda x, size: x * (np.arange(len(x)) > 170 * size),
}


def bursts_of(payload):
    sent = {user: PAYLOADS[payload](x, PLAN[0][0][user]) for user, x in symbols_of(PLAN).items()}
    return sent, np.concatenate(frame(PLAN, sent))


def joined(symbols):
    return np.concatenate(list(symbols.values()))


def beside(samples, *others):
    rng = np.random.default_rng(0)
    return samples + 0.25 * sum(draw(other, len(samples), 2e6, 1e6, rng) for other in others)


@pytest.mark.parametrize("payload", PAYLOADS)
def test_no_payload_is_cut(payload):
    sent, samples = bursts_of(payload)
    heard = deframe([samples])
    assert not heard.stats["interfered_frames"] and error_db(joined(heard.symbols), joined(sent)) < -30


@pytest.mark.parametrize("payload", ["constant", "one narrow user 30 dB louder"])
def test_a_tone_and_a_neighbour_are_cut_from_beside_such_a_payload(payload):
    sent, samples = bursts_of(payload)
    heard = deframe([swap_iq(beside(samples, Tone(20, -333e3), NoiseBand(30, 880e3, 100e3)))])
    assert error_db(joined(heard.symbols), joined(sent)) < -18 and heard.stats["iq_swapped"]
    assert [entry["kind"] for entry in heard.stats["interference"]] == ["neighbour", "tone"]


def test_a_band_of_noise_and_pulses_are_cut():
    sent = symbols_of(PLAN)
    heard = deframe([beside(np.concatenate(frame(PLAN, sent)), NoiseBand(10, 2e5), Pulses(20))])
    assert error_db(joined(heard.symbols), joined(sent)) < -8
    assert [entry["kind"] for entry in heard.stats["interference"]] == ["noise", "pulses"]
