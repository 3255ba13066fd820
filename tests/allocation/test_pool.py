import functools
import itertools
import math
import random

import pytest
from gnuradio import ifdma
from gnuradio.ifdma.allocation.bins import stream_sizes
from hypothesis import given
from hypothesis import strategies as st


def places(total, size):
    return [frozenset(range(shift, total, total // size)) for shift in range(total // size)]


def free_subcarriers(layout):
    used = {k for user in layout.users for k in layout.subcarriers(user)}
    return frozenset(range(layout.num_subcarriers)) - used - set(layout.reserved)


def fewest_streams(layout, size):
    """By trying every way."""
    total = layout.num_subcarriers
    streams = [place for n in stream_sizes(layout.factors) for place in places(total, n)]

    @functools.cache
    def search(free, wanted):
        if wanted == 0 or len(free) < wanted:
            return math.inf if wanted else 0
        fitting = [s for s in streams if min(free) in s and s <= free and len(s) <= wanted]
        return min(
            [search(free - {min(free)}, wanted), *(1 + search(free - s, wanted - len(s)) for s in fitting)]
        )

    return search(free_subcarriers(layout), size)


@given(
    st.sampled_from([(2, 2, 2, 2), (2, 3, 2), (3, 5)]),
    st.sampled_from(["min-small-change", "random", "packed"]),
    st.sets(st.integers(0, 11), max_size=3),
    st.sampled_from([None, 1, 2]),
    st.lists(st.tuples(st.integers(0, 6), st.integers(1, 8)), max_size=30),
)
def test_arrivals_and_departures(factors, policy, reserved, cap, events):
    pool = ifdma.SubcarrierPool(math.prod(factors), factors, policy, reserved, cap, seed=1)
    for user, size in events:
        before = pool.map
        if user in before.users:
            pool.release(user)
            assert pool.map.streams(user) == ()
        elif (fewest := fewest_streams(before, size)) <= (cap or 99):
            pool.request(user, size)
            assert (pool.map.size(user), len(pool.map.streams(user))) == (size, fewest)
        else:
            with pytest.raises(ifdma.Blocked) as refusal:
                pool.request(user, size)
            assert refusal.value.reason == ("overload" if math.isinf(fewest) else "fragmentation")
            assert pool.map == before and pool.free == len(free_subcarriers(before))
            continue
        assert pool.map.epoch == before.epoch + 1
        assert all(
            pool.map.streams(other) == before.streams(other) for other in before.users if other != user
        )


def test_a_blocked_resize_keeps_the_grant():
    pool = ifdma.SubcarrierPool(16)
    pool.request(1, 8), pool.request(2, 4)
    before = pool.map
    with pytest.raises(ifdma.Blocked, match="overload"):
        pool.resize(2, 8)
    assert pool.map == before
    pool.resize(2, 7)
    assert pool.map.size(2) == 7


def least_moves(layout, size):
    total, held = layout.num_subcarriers, {user: frozenset(layout.subcarriers(user)) for user in layout.users}

    def fits(sizes, free):
        place = next((p for p in places(total, sizes[0]) if p <= free), None) if sizes else None
        return not sizes or (place is not None and fits(sizes[1:], free - place))

    for count in itertools.count():
        for movers in itertools.combinations(held, count):
            sizes = sorted([size, *(len(held[user]) for user in movers)], reverse=True)
            if fits(sizes, free_subcarriers(layout).union(*(held[user] for user in movers))):
                return count


@pytest.mark.parametrize(("total", "reserved"), [(16, ()), (16, (0,)), (24, (0,)), (32, ())])
def test_rearranging_never_fragments_and_moves_the_fewest(total, reserved):
    rng = random.Random(total)
    pool = ifdma.SubcarrierPool(total, None, "random", reserved, 1, rearrange=True, seed=0)
    moves = least = 0
    for user in range(1500):
        while pool.map.users and rng.random() < len(pool.map.users) / 14:
            pool.release(rng.choice(pool.map.users))
        before, size = pool.map, rng.choice([1, 1, *stream_sizes(pool.map.factors)[1:]])
        if size <= pool.free:
            pool.request(user, size)
            assert all(pool.map.size(other) == before.size(other) for other in before.users)
            moves += sum(pool.map.streams(other) != before.streams(other) for other in before.users)
            least += least_moves(before, size)
    print(f"M = {total}: {moves} moves, at least {least}")
    assert 50 < least <= moves <= 1.02 * least


def test_compact_merges_streams():
    pool = ifdma.SubcarrierPool(16)
    for user in range(15):
        pool.request(user, 1)
    for user in range(0, 15, 2):
        pool.release(user)
    assert pool.request(99, 6) == 6
    assert 99 in pool.compact()
    assert [stream.size for stream in pool.map.streams(99)] == [4, 2]
    assert len(pool.map.users) == 8 and pool.compact() == []


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"num_subcarriers": 8193}, "2 to 8192"),
        ({"num_subcarriers": 12, "factors": (2, 3)}, "multiply"),
        ({"policy": "best"}, "one of"),
        ({"policy": "sort-first"}, "all requests at once"),
        ({"reserved": (64,)}, "reserved"),
        ({"max_streams": 0}, "max_streams"),
    ],
)
def test_bad_options(options, cause):
    with pytest.raises(ValueError, match=cause):
        ifdma.SubcarrierPool(**options)
