"""A function in place of a policy's name."""

import sys
from random import Random

import numpy as np
import pytest
from gnuradio import ifdma


def highest_first(size, free, rng):
    return ifdma.Stream(size, free[-1].shift)


def smallest_subset(size, free, rng):
    return ifdma.Stream(size, min(free, key=lambda subset: subset.size).shift)


def test_it_is_offered_the_subsets_that_are_large_enough_in_bin_order():
    offers = []

    def last_place(size, free, rng):
        offers.append([(subset.size, subset.shift) for subset in free])
        last = free.pop()
        return ifdma.Stream(size, np.int64(last.shift + 12 // size - 12 // last.size))

    # The paper's second table: the bins are subcarriers 0 4 8, 2 6 10, 1 5 9 and 3 7 11.
    found = ifdma.allocate({1: 1, 2: 3}, 12, policy=last_place)
    assert offers == [[(1, 4), (1, 8), (3, 2), (6, 1)], [(3, 2), (3, 1)]]
    assert [list(found.subcarriers(user)) for user in (1, 2)] == [[11], [1, 5, 9]]


@pytest.mark.parametrize("options", [{}, {"max_streams": 2, "rearrange": True}])
@pytest.mark.parametrize("total", [60, 64])
def test_the_papers_rule_as_a_function_gives_the_same_maps(total, options):
    pools = [ifdma.SubcarrierPool(total, policy=p, **options) for p in (smallest_subset, "min-small-change")]
    rng = Random(1)
    for _ in range(300):
        user, size = rng.randrange(12), rng.randint(1, 12)
        for pool in pools:
            try:
                pool.release(user) if pool.map.size(user) else pool.request(user, size)
            except ifdma.Blocked:
                continue
        assert pools[0].map == pools[1].map
    batch = {1: 1, 2: 7, 3: 16}
    assert ifdma.allocate(batch, total, policy=smallest_subset) == ifdma.allocate(batch, total)


def test_its_random_numbers_follow_the_seed():
    def anywhere(size, free, rng):
        return ifdma.Stream(size, rng.choice(free).shift)

    maps = [ifdma.allocate(dict.fromkeys(range(20), 1), policy=anywhere, seed=seed) for seed in (1, 1, 2)]
    assert maps[0] == maps[1] != maps[2]


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (lambda: 1 / 0, r"ZeroDivisionError.*test_own_policy.py, line \d+"),
        (sys.exit, "SystemExit"),
        (lambda: ifdma.allocate({1: 99}), "Blocked"),
        (lambda: None, "returned None"),
        (lambda: (1, 3), "not an ifdma.Stream"),
        (lambda: ifdma.Stream(2, 2), "size 1"),
        (lambda: ifdma.Stream(1, 2.0), "whole shift"),
        (lambda: ifdma.Stream(1, 64 + 2), "outside 0 to 63"),
        (lambda: ifdma.Stream(1, -2), "outside"),
        (lambda: ifdma.Stream(1, 0), "not free"),
        (lambda: ifdma.Stream(1, 1), "not free"),
    ],
)
@pytest.mark.parametrize(("change", "user"), [("request", 2), ("resize", 1)])
def test_a_fault_on_a_grants_last_stream_is_named_and_changes_nothing(fault, cause, change, user):
    def faulty(size, free, rng):
        return fault() if size == 1 else highest_first(size, free, rng)

    pool, twin = (ifdma.SubcarrierPool(policy=policy) for policy in (faulty, highest_first))
    for each in pool, twin:
        each.request(1, 8)
    with pytest.raises(ValueError, match=f"the policy faulty .*{cause}") as caught:
        getattr(pool, change)(user, 7)
    assert not isinstance(caught.value, ifdma.Blocked)
    for each in pool, twin:
        each.request(3, 54)
    assert (pool.map, pool.free) == (twin.map, 1)
