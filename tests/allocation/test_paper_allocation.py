"""The paper's tables, theorems and corollaries."""

from itertools import combinations, permutations

import pytest
from gnuradio import ifdma
from gnuradio.ifdma.allocation.bins import bin_of, stream_sizes, subcarrier_of
from gnuradio.ifdma.studies.exact_blocking import nonblocking_bound
from hypothesis import given
from hypothesis import strategies as st

POLICIES = ("sort-first", "min-small-change", "packed")
FACTORS = st.lists(st.sampled_from([2, 2, 2, 3, 4, 5]), min_size=1, max_size=5).map(tuple)


def full_batches(sizes, total):
    """Every ordered batch that adds up to `total`. Any smaller batch is the start of one of them."""
    if total == 0:
        yield ()
    for size in sizes:
        if size <= total:
            yield from ((size, *rest) for rest in full_batches(sizes, total - size))


def assert_fits(batch, factors, policy, reserved=()):
    total = stream_sizes(factors)[0]
    found = ifdma.allocate(dict(enumerate(batch)), total, factors, policy, reserved=reserved, max_streams=1)
    used = list(reserved)
    for user, size in enumerate(batch):
        own = found.subcarriers(user)
        assert own == [own[0] + i * total // size for i in range(size)]
        used += own
    assert sorted(used) == list(range(total))


@pytest.mark.parametrize(
    ("factors", "subcarriers"),
    [((2, 2, 2), [0, 4, 2, 6, 1, 5, 3, 7]), ((2, 2, 3), [0, 4, 8, 2, 6, 10, 1, 5, 9, 3, 7, 11])],
)
def test_tables_1_and_2(factors, subcarriers):
    assert [subcarrier_of(b, factors) for b in range(len(subcarriers))] == subcarriers
    assert [bin_of(k, factors) for k in subcarriers] == list(range(len(subcarriers)))


@pytest.mark.parametrize(
    ("total", "sizes", "expected"),
    [(8, (1, 4, 2), [[3], [0, 2, 4, 6], [1, 5]]), (12, (3, 1, 6), [[1, 5, 9], [3], [0, 2, 4, 6, 8, 10]])],
)
def test_the_tables_sort_first_examples(total, sizes, expected):
    found = ifdma.allocate(dict(enumerate(sizes)), total, policy="sort-first", reserved=())
    assert [found.subcarriers(user) for user in range(3)] == expected


def test_the_dc_example_fills_bins_0_then_2_to_3_then_4_to_7():
    found = ifdma.allocate({1: 1, 2: 4, 3: 2}, 8, reserved=(4,), max_streams=1)
    assert [found.subcarriers(user) for user in (1, 2, 3)] == [[0], [1, 3, 5, 7], [2, 6]]


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("factors", [(2,), (2, 2), (2, 2, 2), (3, 3), *sorted(set(permutations((2, 2, 3))))])
def test_theorems_1_and_2_and_composite_m_for_every_batch(factors, policy):
    sizes = stream_sizes(factors)
    for batch in full_batches(sizes, sizes[0]):
        assert_fits(batch, factors, policy)


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("reserved", range(8))
def test_the_dc_corollary_for_every_batch(reserved, policy):
    for batch in full_batches((1, 2, 4), 7):
        assert_fits(batch, (2, 2, 2), policy, (reserved,))


@given(FACTORS, st.sampled_from(POLICIES), st.booleans(), st.randoms(use_true_random=True))
def test_full_loading_of_large_bands(factors, policy, with_reserved, rng):
    sizes = stream_sizes(factors)
    reserved = (rng.randrange(sizes[0]),) if with_reserved else ()
    batch, left = [], sizes[0] - len(reserved)
    while left:
        batch.append(rng.choice([size for size in sizes if size <= left]))
        left -= batch[-1]
    rng.shuffle(batch)
    assert_fits(batch, factors, policy, reserved)


def test_two_reserved_subcarriers_can_block_a_batch_that_would_fit():
    with pytest.raises(ifdma.Blocked) as refusal:
        ifdma.allocate({1: 4}, 8, reserved=(0, 1), max_streams=1)
    assert refusal.value.reason == "fragmentation"


def theorem_6(m):
    return 2 ** (m // 2 + 1) if m % 2 == 0 else 3 * 2 ** (m // 2)


def blocks(total, occupied, size):
    """Single subcarriers are the worst case of any occupancy, and reserving them puts them anywhere."""
    return ifdma.SubcarrierPool(total, reserved=occupied).largest_stream < size


@pytest.mark.parametrize("m", [1, 2, 3, 4])
def test_theorem_6_for_every_occupancy(m):
    for size in (2**n for n in range(m + 1)):
        for count in range(theorem_6(m) - size):
            assert not any(blocks(2**m, occupied, size) for occupied in combinations(range(2**m), count))


@given(st.integers(5, 13), st.randoms(use_true_random=True))
def test_theorem_6_for_large_bands(m, rng):
    size = rng.choice([2**n for n in range(m) if 2**n < theorem_6(m)])
    spacing = 2**m // size
    # Each occupied subcarrier spoils another of the candidates.
    shifts = rng.sample(range(spacing), theorem_6(m) - size - 1)
    assert not blocks(2**m, [shift + spacing * rng.randrange(size) for shift in shifts], size)


@pytest.mark.parametrize("m", range(2, 14))
def test_theorem_6_is_tight(m):
    size = 2 ** (m // 2)
    assert nonblocking_bound(2**m) == theorem_6(m)
    assert blocks(2**m, range(theorem_6(m) - size), size)
