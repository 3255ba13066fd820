import pytest
from gnuradio.ifdma.allocation.traffic import Traffic
from gnuradio.ifdma.studies.blocking import sweep
from gnuradio.ifdma.studies.exact_blocking import kaufman_roberts, markov_chain
from gnuradio.ifdma.studies.runner import Runner


def test_kaufman_roberts_gives_the_reference_value():
    assert kaufman_roberts(Traffic(1024, 0.5)) == pytest.approx(0.1290, abs=5e-5)


def test_one_size_is_erlang_b():
    erlang = 1.0
    for servers in range(1, 9):
        erlang = 6 * erlang / (servers + 6 * erlang)
    traffic = Traffic(8, 0.75, 1)
    assert kaufman_roberts(traffic) == pytest.approx(erlang)
    assert markov_chain(traffic, "random").p_blocked == pytest.approx(erlang)


@pytest.mark.parametrize(("total", "states", "merged"), [(2, 5, 4), (4, 26, 11), (8, 677, 67)])
def test_the_chain_has_the_papers_states(total, states, merged):
    assert markov_chain(Traffic(total, 0.5), "random")[2:] == (states, merged)


@pytest.mark.parametrize("policy", ["ofdma", "multi-stream", "random", "min-small-change"])
@pytest.mark.parametrize("total", [6, 8])
def test_the_simulation_agrees_with_the_exact_answer(policy, total):
    (row,) = sweep([policy], [Traffic(total, 0.7)], 30_000, 0, Runner())
    for key in ("p_blocked", "p_fragmented"):
        low, high = row[f"{key}_ci"]
        assert high - low < 0.02
        assert row[key] == pytest.approx(row[f"exact_{key}"], abs=high - low)
    by_size = [entry["p_blocked"] for entry in row["by_size"]]
    assert by_size == sorted(by_size)
    assert ("streams_per_grant" in row) == (policy == "multi-stream")


def test_packed_beats_min_small_change_when_sizes_are_mixed():
    theirs, ours = sweep(["min-small-change", "packed"], [Traffic(64, 0.5)], 100_000, 0, Runner())
    assert ours["p_fragmented_ci"][1] < theirs["p_fragmented_ci"][0]


def test_packed_is_min_small_change_when_all_sizes_are_small():
    theirs, ours = sweep(["min-small-change", "packed"], [Traffic(64, 1, 8)], 5000, 0, Runner())
    assert ours["p_fragmented"] == theirs["p_fragmented"] > 0.1


@pytest.mark.parametrize(
    ("total", "states", "blocked", "fragmented"), [(8, 67, 0.3085, 0.0153), (16, 2279, 0.2880, 0.0289)]
)
def test_the_optimum_has_the_reference_values(total, states, blocked, fragmented):
    (row,) = sweep(["optimal"], [Traffic(total, 0.5)], 100, 0, Runner())
    assert row["merged_states"] == states
    assert [row["p_blocked"], row["p_fragmented"]] == pytest.approx([blocked, fragmented], abs=5e-5)
    by_size = [entry["p_blocked"] for entry in row["by_size"]]
    assert sum(by_size) / len(by_size) == pytest.approx(row["p_blocked"], abs=1e-7)


@pytest.mark.parametrize("traffic", [Traffic(6, 0.7), Traffic(8, 2), Traffic(8, 0.8, 2), Traffic(4, 0.1)])
def test_the_optimum_lies_between_ofdma_and_the_papers_policy(traffic):
    (row,) = sweep(["optimal"], [traffic], 100, 0, Runner())
    assert kaufman_roberts(traffic) < row["p_blocked"] <= markov_chain(traffic, "min-small-change").p_blocked


@pytest.mark.parametrize("traffic", [Traffic(7, 0.6), Traffic(12, 0.9, 1)])
def test_where_nothing_can_fragment_the_optimum_is_ofdma(traffic):
    (row,) = sweep(["optimal"], [traffic], 100, 0, Runner())
    assert [row["p_blocked"], row["p_fragmented"]] == pytest.approx([kaufman_roberts(traffic), 0], abs=1e-8)


def test_the_optimum_states_its_limit():
    with pytest.raises(ValueError, match="at most 31"):
        sweep(["packed", "optimal"], [Traffic(32, 0.5)], 10**9, 0, Runner())
