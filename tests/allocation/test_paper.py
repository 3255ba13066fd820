"""The tables and theorems of Shao and Liew."""

import itertools
import math

import pytest
from gnuradio import ifdma
from gnuradio.ifdma.allocation.bins import bin_of, stream_sizes, subcarrier_of
from gnuradio.ifdma.studies.exact_blocking import nonblocking_bound
from hypothesis import given
from hypothesis import strategies as st

FACTORS = st.lists(st.sampled_from([2, 2, 3, 5]), min_size=1, max_size=5)


def grants(layout):
    return {user: layout.subcarriers(user) for user in layout.users}


def assert_fully_granted(sizes, factors, policy, reserved=()):
    total = math.prod(factors)
    layout = ifdma.allocate(dict(enumerate(sizes)), total, factors, policy, reserved=reserved, max_streams=1)
    used = [*reserved]
    for user, size in enumerate(sizes):
        own = layout.subcarriers(user)
        assert own == list(range(own[0], total, total // size)) and len(own) == size
        used += own
    assert len(set(used)) == len(used)


def fillings(room, sizes):
    """Every order of requests that fills the room exactly; the shorter ones are their beginnings."""
    if room == 0:
        yield ()
    for size in sizes:
        if size <= room:
            yield from ((size, *rest) for rest in fillings(room - size, sizes))


def test_table_1():
    assert [subcarrier_of(b, (2, 2, 2)) for b in range(8)] == [0, 4, 2, 6, 1, 5, 3, 7]
    layout = ifdma.allocate({1: 1, 2: 4, 3: 2}, 8, policy="sort-first", reserved=())
    assert grants(layout) == {2: [0, 2, 4, 6], 3: [1, 5], 1: [3]}


def test_table_2():
    assert [subcarrier_of(b, (2, 2, 3)) for b in range(12)] == [0, 4, 8, 2, 6, 10, 1, 5, 9, 3, 7, 11]
    layout = ifdma.allocate({1: 3, 2: 1, 3: 6}, 12, (2, 2, 3), "sort-first", reserved=())
    assert grants(layout) == {3: [0, 2, 4, 6, 8, 10], 1: [1, 5, 9], 2: [3]}


def test_direct_conversion_example():
    layout = ifdma.allocate({1: 1, 2: 2, 3: 4}, 8, reserved=(4,))
    bins = {user: sorted(bin_of(k, (2, 2, 2)) for k in own) for user, own in grants(layout).items()}
    assert bins == {1: [0], 2: [2, 3], 3: [4, 5, 6, 7]}


@pytest.mark.parametrize("policy", ["sort-first", "min-small-change", "packed", "random"])
@pytest.mark.parametrize("factors", [(2, 2), (2, 2, 2), (2, 3), (3, 2), (2, 2, 3), (2, 3, 2), (3, 2, 2)])
def test_full_loading_in_every_order(policy, factors):
    for sizes in fillings(math.prod(factors), stream_sizes(factors)):
        assert_fully_granted(sizes, factors, policy)


@pytest.mark.parametrize("policy", ["min-small-change", "packed"])
def test_corollary_3_whichever_subcarrier_is_reserved(policy):
    for reserved, sizes in itertools.product(range(8), fillings(7, (1, 2, 4))):
        assert_fully_granted(sizes, (2, 2, 2), policy, (reserved,))


@given(FACTORS, st.sampled_from(["sort-first", "min-small-change", "packed"]), st.booleans(), st.randoms())
def test_full_loading_for_any_factors(factors, policy, reserve, rng):
    total = math.prod(factors)
    room, sizes = total - reserve, []
    while room and len(sizes) < 60:
        sizes.append(rng.choice([size for size in stream_sizes(factors) if size <= room]))
        room -= sizes[-1]
    assert_fully_granted(sizes, factors, policy, (rng.randrange(total),) * reserve)


def pool_with_singles(total, occupied_bins):
    pool = ifdma.SubcarrierPool(total, reserved=(), max_streams=1)
    for user in range(total):
        pool.request(user, 1)
    for user in set(range(total)) - set(occupied_bins):
        pool.release(user)
    return pool


@pytest.mark.parametrize("m", range(2, 11))
def test_theorem_6_is_tight(m):
    total, size = 2**m, 2 ** (m // 2)
    assert nonblocking_bound(total) == (2 ** (m // 2 + 1) if m % 2 == 0 else 3 * 2 ** (m // 2))
    assert total // size + size == nonblocking_bound(total)
    with pytest.raises(ifdma.Blocked) as refusal:
        pool_with_singles(total, range(0, total, size)).request(9999, size)
    assert refusal.value.reason == "fragmentation"


@pytest.mark.parametrize("total", [4, 8, 16])
def test_theorem_6_for_every_occupancy(total):
    for size in stream_sizes((2,) * int(math.log2(total))):
        room = nonblocking_bound(total) - 1 - size
        for occupied in itertools.combinations(range(total), room) if room >= 0 and size > 1 else ():
            assert pool_with_singles(total, occupied).request(9999, size) == 1


@given(st.integers(5, 8), st.integers(0, 4), st.randoms())
def test_theorem_6_beyond(m, n, rng):
    room = nonblocking_bound(2**m) - 1 - 2**n
    if room >= 0:
        assert pool_with_singles(2**m, rng.sample(range(2**m), room)).request(9999, 2**n) == 1
