import math

import numpy as np
import pytest
from gnuradio import ifdma
from gnuradio.ifdma.channels.noise import complex_noise
from hypothesis import given
from hypothesis import strategies as st


def by_definition(layout, symbols, cp_len, scaling):
    """DFT, subcarrier mapping, IDFT."""
    total, spectra = layout.num_subcarriers, 0
    for user, values in symbols.items():
        rows, at = values.reshape(-1, layout.size(user)), 0
        own = np.zeros((len(rows), total), complex)
        for stream in layout.streams(user):
            weight = math.sqrt(total / stream.size) if scaling == "unitary" else 1
            own[:, stream.shift :: total // stream.size] = weight * np.fft.fft(rows[:, at : at + stream.size])
            at += stream.size
        spectra = spectra + own
    return np.fft.ifft(spectra)[:, np.arange(-cp_len, total)].ravel()


def qpsk(rng, count):
    return (rng.choice([-1, 1], count) + 1j * rng.choice([-1, 1], count)) / math.sqrt(2)


def check(layout, blocks, cp_len, scaling):
    rng = np.random.default_rng(0)
    symbols = {user: qpsk(rng, blocks * layout.size(user)) for user in layout.users}
    chips = ifdma.modulate(layout, symbols, cp_len, scaling)
    np.testing.assert_allclose(chips, by_definition(layout, symbols, cp_len, scaling), atol=1e-5)
    for user, got in ifdma.demodulate(layout, chips, cp_len, scaling).items():
        np.testing.assert_allclose(got, symbols[user], atol=1e-3)


@given(
    st.lists(st.sampled_from([2, 2, 3, 5, 7]), min_size=1, max_size=4),
    st.sampled_from(["unitary", "paper"]),
    st.randoms(),
)
def test_equals_the_definition(factors, scaling, rng):
    total = math.prod(factors)
    pool = ifdma.SubcarrierPool(total, factors, "random", seed=rng.randrange(99))
    for user in range(rng.randint(1, 9)):
        if pool.free:
            pool.request(user, rng.randint(1, max(1, pool.free // 2)))
    check(pool.map, rng.randint(1, 9), rng.randint(0, total), scaling)


@pytest.mark.parametrize(
    ("total", "sizes"), [(64, dict.fromkeys(range(63), 1)), (8192, {1: 4097, 2: 4094}), (8191, {1: 500})]
)
def test_equals_the_definition_at_the_limits(total, sizes):
    check(ifdma.allocate(sizes, total), 5, 3, "unitary")


@pytest.mark.parametrize("size", [1, 2, 4])
@pytest.mark.parametrize(("blocks", "cp_len"), [(3, 16), (15, 5), (37, 2)])
def test_equals_the_definition_with_many_users(size, blocks, cp_len):
    check(ifdma.allocate(dict.fromkeys(range(64 // size - 1), size), 64), blocks, cp_len, "unitary")


def test_dc_and_unused_subcarriers_are_empty():
    layout, rng = ifdma.allocate({1: 16, 2: 7}), np.random.default_rng(0)
    chips = ifdma.modulate(layout, {1: qpsk(rng, 1600), 2: qpsk(rng, 700)})
    power = np.mean(np.abs(np.fft.fft(chips.reshape(-1, 64), norm="ortho")) ** 2, axis=0)
    assert np.flatnonzero(power > 1e-10).tolist() == sorted(layout.subcarriers(1) + layout.subcarriers(2))
    assert abs(chips.mean()) < 1e-7


def test_one_psk_stream_has_a_constant_envelope():
    chips = ifdma.modulate(ifdma.allocate({1: 16, 2: 7}), {1: qpsk(np.random.default_rng(0), 1600)}, 16)
    np.testing.assert_allclose(np.abs(chips), 0.5, atol=1e-6)


def test_bit_errors_agree_with_theory():
    layout, rng, snr = ifdma.allocate({1: 16, 2: 7, 3: 1}), np.random.default_rng(0), 4
    sent = {user: qpsk(rng, 20_000 * layout.size(user)) for user in layout.users}
    chips = ifdma.modulate(layout, sent)
    theory = math.erfc(math.sqrt(snr / 2)) / 2
    for user, got in ifdma.demodulate(layout, chips + complex_noise(rng, len(chips), 1 / snr)).items():
        wrong = np.sign(got.view(np.float32)) != np.sign(sent[user].view(float))
        assert wrong.mean() == pytest.approx(theory, abs=4 * math.sqrt(theory / len(wrong)))


@pytest.mark.parametrize(
    ("symbols", "cause"),
    [({3: [1]}, "no subcarriers"), ({1: [1] * 3}, "blocks of 2"), ({1: [1] * 2, 2: [1] * 2}, "same number")],
)
def test_bad_symbols(symbols, cause):
    with pytest.raises(ValueError, match=cause):
        ifdma.modulate(ifdma.allocate({1: 2, 2: 1}), symbols)
