"""One LDPC code block: its encoder, its decoder and its soft bits."""

import hashlib

import numpy as np
import pytest
from gnuradio.ifdma import _kernels
from gnuradio.ifdma.phy.format.mcs import CONSTELLATION_BITS, constellation
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logsumexp
from support import nr_ldpc

MAX_SIZE = {1: 1056, 2: 480}
STEPS, SUREST = 6, 63  # of an LLR: in one unit of log odds, and at most
# SHA-256 of the bits, one to a byte, that the encoder of py3gpp 0.6.0 makes of `one_of_each_lifting`. It was
# handed each size's set of shifts, modulo the size: it picks the wrong set for small sizes of graph 2, and
# mistakes graph 1's shift of 105 at size 104 for an empty block. Its results then satisfy the equations.
OTHER_ENCODERS = {
    1: "501b843b4de9837c93c5db2683b40cc54b918d70e92f059ded3ad78ac781f164",
    2: "6aa55f2d8ff5fbe290af026c153dcae897c85ac83052389ed90942af8493bf87",
}


def one_of_each_lifting(graph):
    sizes = {nr_ldpc.lifting(graph, 8 * size): size for size in range(1, MAX_SIZE[graph] + 1)}
    assert len(sizes) == (51 if graph == 1 else 48)  # no whole number of bytes lifts graph 2 by 5, 9 or 13
    return [(z, hashlib.shake_128(b"%d" % z).digest(size)) for z, size in sorted(sizes.items())]


def unpacked(message):
    return np.unpackbits(np.frombuffer(message, np.uint8))


def heard(bits, snr_db, rng):
    """The LLRs in bits that were sent as QPSK."""
    mean = 2 * 10 ** (snr_db / 10)
    log_odds = mean * (1 - 2.0 * bits) + np.sqrt(2 * mean) * rng.standard_normal(len(bits), np.float32)
    return np.clip(np.rint(STEPS * log_odds), -SUREST, SUREST).astype(np.int8)


@pytest.mark.parametrize("graph", [1, 2])
def test_every_lifting_size_agrees_with_another_encoder_and_the_parity_equations(graph):
    digest, first = hashlib.sha256(), nr_ldpc.MESSAGE_COLUMNS[graph]
    for z, message in one_of_each_lifting(graph):
        bits = unpacked(message)
        fillers = np.zeros(first * z - len(bits), np.uint8)
        sent = _kernels.ldpc_encode(graph, message, (nr_ldpc.COLUMNS[graph] - 2) * z - len(fillers))
        word = np.r_[bits[: 2 * z], np.insert(sent, len(bits) - 2 * z, fillers)]
        assert not nr_ldpc.syndrome(graph, z, word).any(), z
        digest.update(word.tobytes())
    assert digest.hexdigest() == OTHER_ENCODERS[graph]


@pytest.mark.parametrize(("graph", "rates"), [(1, (1 / 3, 1 / 2, 5 / 6)), (2, (1 / 9, 1 / 5, 1 / 2, 5 / 6))])
def test_a_clean_block_of_any_size_decodes_at_once(graph, rates):
    rng = np.random.default_rng(0)
    for size in range(37 if graph == 1 else 3, MAX_SIZE[graph] + 1):
        for rate in rates:
            message = rng.bytes(size)
            sent = _kernels.ldpc_encode(graph, message, int(np.ceil(8 * size / rate)))
            llrs = (SUREST - 2 * SUREST * sent.astype(int)).astype(np.int8)
            decoded, iterations = _kernels.ldpc_decode(graph, size, llrs, False)
            # The shortest blocks at the highest rate send only part of the core's parity.
            assert decoded == message and iterations <= 2 * (rate > 0.8 and graph == 2), (size, rate)


@pytest.mark.parametrize("graph", [1, 2])
def test_the_portable_decoder_is_the_same_bit_for_bit(graph):
    rng, outcomes = np.random.default_rng(0), []
    for _, message in one_of_each_lifting(graph):
        sent = _kernels.ldpc_encode(graph, message, 16 * len(message))
        for snr_db in (0.5, 2, 9):
            llrs = heard(sent, snr_db, rng)
            fast, portable = (_kernels.ldpc_decode(graph, len(message), llrs, p) for p in (False, True))
            assert fast == portable
            outcomes.append(fast[0] == message)
    assert 0.5 < np.mean(outcomes) < 0.9


@pytest.mark.parametrize(
    ("graph", "size", "rate", "needed_db", "bound_db", "blocks"),
    [
        (2, 100, 1 / 2, 1.5, 0.8, 3000),
        (1, 1056, 1 / 2, 1.15, 0.4, 300),
        (1, 1056, 1 / 3, 0.75, -0.3, 300),
        (2, 100, 1 / 5, 0.8, -0.4, 1000),
    ],
)
def test_errors_lie_near_the_bound(graph, size, rate, needed_db, bound_db, blocks):
    """The Eb/N0 for 1% lost: one that must be enough, and that of the best code of that length."""
    rng = np.random.default_rng(0)

    def lost(ebn0_db, count):
        errors = 0
        for _ in range(count):
            message = rng.bytes(size)
            sent = _kernels.ldpc_encode(graph, message, round(8 * size / rate))
            llrs = heard(sent, ebn0_db + 10 * np.log10(2 * rate), rng)
            errors += _kernels.ldpc_decode(graph, size, llrs, False)[0] != message
        return errors / count

    assert lost(needed_db, blocks) <= 0.01
    assert lost(bound_db, 50) > 0.05


@pytest.mark.parametrize(("graph", "size"), [(1, 1056), (2, 110), (2, 12)])
def test_a_hopeless_block_is_given_up_early(graph, size):
    rng = np.random.default_rng(0)
    sent = _kernels.ldpc_encode(graph, rng.bytes(size), 16 * size)
    for snr_db in (-30, -3):
        spent = [_kernels.ldpc_decode(graph, size, heard(sent, snr_db, rng), False)[1] for _ in range(30)]
        assert np.mean(spent) < 10


def test_parity_bits_that_stay_wrong_do_not_undo_the_messages_corrections():
    rng, z = np.random.default_rng(0), 352
    message = rng.bytes(944)
    sent = _kernels.ldpc_encode(1, message, 8 * len(message) * 4 // 3)
    llrs = heard(sent, 9, rng)
    last_core_columns = 8 * len(message) - 2 * z + np.array([z, 2 * z, 3 * z])
    for wrong in (3000, *last_core_columns):
        llrs[wrong] = SUREST if sent[wrong] else -SUREST
    decoded, iterations = _kernels.ldpc_decode(1, len(message), llrs, False)
    assert iterations > 5 and decoded == message


@given(st.sampled_from([1, 2]), st.integers(1, 480), st.integers(0, 30_000), st.binary(min_size=1))
def test_any_llrs_cost_a_bounded_time(graph, size, count, pattern):
    llrs = np.resize(np.frombuffer(pattern, np.int8), count)
    message, iterations = _kernels.ldpc_decode(graph, size, llrs, False)
    assert len(message) == size and iterations <= 50
    assert _kernels.ldpc_decode(graph, size, llrs, True) == (message, iterations)


@pytest.mark.parametrize("name", CONSTELLATION_BITS)
@pytest.mark.parametrize("level_db", [-9, -3, 0])
def test_llrs_are_the_log_odds(name, level_db):
    rng, points, bits = np.random.default_rng(0), constellation(name), CONSTELLATION_BITS[name]
    sinr = 10 ** (level_db / 10) * 2**bits / 2
    noise = rng.standard_normal((1001, 2)) @ [1, 1j] / np.sqrt(2 * sinr)
    symbols = (rng.choice(points, 1001) + noise).astype(np.complex64)
    likelihoods = -sinr * np.abs(symbols[:, None] - points) ** 2
    planes = {4: [0, 2, 1, 3], 6: [0, 3, 1, 4, 2, 5], 8: [0, 4, 1, 5, 2, 6, 3, 7]}.get(bits, range(bits))
    ones = [np.arange(len(points)) >> (bits - 1 - bit) & 1 == 1 for bit in planes]
    exact = [logsumexp(likelihoods[:, ~one], 1) - logsumexp(likelihoods[:, one], 1) for one in ones]
    expected = np.clip(STEPS * np.ravel(exact), -SUREST, SUREST)
    np.testing.assert_allclose(_kernels.llrs(list(points), symbols, sinr), expected, atol=1.2)
