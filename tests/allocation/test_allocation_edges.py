"""Several reserved subcarriers, compaction, bad calls, and damage deep inside a map."""

import contextlib
import json
from collections import Counter

import pytest
from gnuradio import ifdma
from gnuradio.ifdma.allocation.bins import stream_sizes
from gnuradio.ifdma.blocks.plumbing.pmts import to_pmt
from hypothesis import given, settings
from hypothesis import strategies as st

RNG = st.randoms(use_true_random=True)


def test_two_reserved_subcarriers_can_block_a_batch_that_would_fit():
    with pytest.raises(ifdma.Blocked) as refusal:
        ifdma.allocate({1: 4}, 8, reserved=(0, 1), max_streams=1)
    assert refusal.value.reason == "fragmentation"


def test_random_is_uniform_over_the_free_aligned_subsets():
    maps = (ifdma.allocate({1: 2}, 16, policy="random", seed=seed) for seed in range(1400))
    shifts = Counter(found.streams(1)[0].shift for found in maps)
    assert sorted(shifts) == list(range(1, 8))
    assert all(150 < count < 250 for count in shifts.values())


@given(st.sampled_from([(2, 2, 3), (3, 2, 2), (4, 5), (2,) * 5, (2, 3, 2, 3)]), RNG)
def test_rearranging_blocks_only_what_a_fresh_batch_cannot_hold(factors, rng):
    sizes = stream_sizes(factors)
    options = {"reserved": rng.sample(range(sizes[0]), rng.randrange(4)), "max_streams": 1}
    pool = ifdma.SubcarrierPool(sizes[0], factors, "random", rearrange=True, seed=2, **options)
    for _ in range(40):
        before, user, size = pool.map, rng.randrange(12), rng.choice(sizes)
        wanted = {other: before.size(other) for other in before.users} | {user: size}
        change = pool.resize if before.size(user) else pool.request
        try:
            ifdma.allocate(wanted, sizes[0], factors, "sort-first", **options)
        except ifdma.Blocked:
            with pytest.raises(ifdma.Blocked):
                change(user, size)
            assert pool.map == before
        else:
            change(user, size)
            assert {other: pool.map.streams(other)[0].size for other in pool.map.users} == wanted


@given(RNG)
def test_compact_leaves_a_stream_for_each_binary_digit_of_a_size(rng):
    pool = ifdma.SubcarrierPool(64, policy="random", seed=rng.getrandbits(32))
    for user in range(8):
        pool.request(user, rng.randint(1, 4))
    pool.request(8, rng.randint(1, pool.free - 1))
    pool.request(9, pool.free)
    before = pool.map
    assert pool.compact() == [user for user in range(10) if pool.map.streams(user) != before.streams(user)]
    for user in range(10):
        assert pool.map.size(user) == before.size(user)
        assert len(pool.map.streams(user)) == before.size(user).bit_count()


@pytest.mark.parametrize(
    ("method", "arguments", "cause"),
    [
        ("request", (1, 4), "already has"),
        ("request", (2, 0), "a size"),
        ("request", (65536, 1), "a user"),
        ("resize", (2, 4), "no grant"),
        ("release", (2,), "no grant"),
    ],
)
def test_a_bad_call_changes_nothing(method, arguments, cause):
    pool = ifdma.SubcarrierPool()
    pool.request(1, 8)
    before = pool.map
    with pytest.raises(ValueError, match=cause):
        getattr(pool, method)(*arguments)
    assert (pool.map, pool.free) == (before, 55)


def test_nil_is_an_empty_list_in_a_map():
    empty = ifdma.allocate({}, reserved=())
    assert ifdma.map_from_pmt(to_pmt(empty.to_dict() | {"users": None, "reserved": None})) == empty


def leaves(value):
    for key in value if isinstance(value, dict) else range(len(value)):
        yield from leaves(value[key]) if isinstance(value[key], dict | list) else [(value, key)]


@settings(max_examples=300)
@given(st.data(), st.none() | st.integers(-2, 13) | st.integers(0, 2**62) | st.floats() | st.just("1"))
def test_a_map_with_any_number_damaged_is_refused_or_has_no_overlap(data, value):
    fields = ifdma.allocate({1: 7, 2: 3}, 12).to_dict()
    parent, key = data.draw(st.sampled_from(list(leaves(fields))))
    parent[key] = value
    for read, write in ((ifdma.SubcarrierMap.from_json, json.dumps), (ifdma.map_from_pmt, to_pmt)):
        with contextlib.suppress(ValueError):
            found = read(write(fields))
            used = [*found.reserved, *(k for user in found.users for k in found.subcarriers(user))]
            assert len(used) == len(set(used) & set(range(found.num_subcarriers)))
