"""Schedulers, ours and a user's, and the maps that their sizes become."""

import runpy
from pathlib import Path as FilePath
from random import Random

import pytest
from gnuradio import ifdma
from gnuradio.ifdma.cell.access_point.band import Band
from gnuradio.ifdma.cell.access_point.scheduler import Claim, equal_airtime
from gnuradio.ifdma.cell.events import Fault
from gnuradio.ifdma.simulation.cell_medium import ACCESS_POINT, Path
from gnuradio.ifdma.studies.cell_load import LoadedCell
from support.cell import DEFAULT_AIR, BareCell, flows, give

STREAMS = (1, 2, 4, 8, 16, 32)
EXAMPLE = FilePath(__file__).parents[2] / "examples/proportional_fair.py"


def claim(user, sizes=range(1, 64), backlog=99_999, airtime=1.0):
    return Claim(user, True, backlog, 0, 30.0, {size: 200 * size for size in sizes}, 0.0, airtime, 0)


def test_shares_never_exceed_the_band_and_equals_get_the_same():
    rng = Random(0)
    for _ in range(300):
        free, most = rng.randrange(16, 64), rng.randrange(1, 9)
        claims = [
            claim(user, rng.choice([STREAMS, range(1, 64)]), rng.choice([10, 900, 99_999]))
            for user in range(rng.randrange(1, 12))
        ]
        given = equal_airtime(claims, free, most)
        assert sum(given.values()) <= free and len(given) == min(most, len(claims))
        assert all(size in claims[user].capacity for user, size in given.items())
        hungry = [
            size for u, size in given.items() if claims[u].backlog > 900 and len(claims[u].capacity) > 6
        ]
        assert not hungry or (max(hungry) - min(hungry) <= 1 and sum(given.values()) == free)


def test_those_who_have_had_least_come_first_and_a_size_that_carries_no_more_is_passed_over():
    assert set(equal_airtime([claim(user, airtime=9 - user) for user in range(9)], 63, 2)) == {7, 8}
    costly = claim(1)._replace(capacity={16: 300, 32: 400, 48: 380, 63: 400})
    assert equal_airtime([costly], 63, 8) == {1: 32}


def test_the_example_is_short_and_proportionally_fair():
    """In steady channels that means equal airtime, so each has half of its rate alone."""
    scheduler = runpy.run_path(str(EXAMPLE))["proportional_fair"]
    assert len(EXAMPLE.read_text().splitlines()) <= 20

    def rates(*losses_db):
        cell = LoadedCell(DEFAULT_AIR, 30, samples=False, scheduler=scheduler)
        users = [cell.add(path=Path(loss_db=loss_db)) for loss_db in losses_db]
        cell.goodput(200, flows(users, True))
        found = list(cell.goodput(400).values())
        assert not cell.hub.scheduler_faults
        return found

    near, far = rates(0, 22)
    assert near / rates(0)[0] == pytest.approx(0.5, abs=0.12) and near > 2 * far
    assert far / rates(22)[0] == pytest.approx(0.5, abs=0.12)


def test_a_scheduler_is_told_the_facts_and_obeyed():
    told, cell = [], BareCell(snr_db=20)

    def only_two(claims, free, most):
        told.extend(claims)
        return {claim.user: 10 for claim in claims if claim.user == 2}

    cell.hub.set_scheduler(only_two)
    for user in (1, 2):
        give(cell.join(user).outbox, 5000)
    cell.run(300)
    assert cell.hub.turn.uplink.map.size(2) == 10 and not cell.hub.turn.uplink.map.size(1)
    starved, fed = told[-2:] if told[-1].user == 2 else told[:-3:-1]
    assert starved.uplink and starved.backlog > 400_000 and fed.held == 10 and not fed.reverse_backlog
    assert fed.snr_db == pytest.approx(20, abs=1) and fed.airtime > 5 * starved.airtime
    assert fed.served == pytest.approx(fed.capacity[10], rel=0.3) and len(cell.hub.members) == 2


@pytest.mark.parametrize(
    ("scheduler", "cause"),
    [
        (lambda claims, free, most: 1 / 0, "raised ZeroDivisionError"),
        (lambda claims, free, most: {claims[0].user: free + 1}, "overbooked: 64 subcarriers of 63"),
        (lambda claims, free, most: {77: 1}, "user 77, who has no claim"),
        (lambda claims, free, most: {claims[0].user: 1.5}, "which is no count"),
        (lambda claims, free, most: None, "returned a NoneType"),
    ],
)
def test_a_faulty_scheduler_is_reported_and_the_cell_goes_on(scheduler, cause):
    cell = BareCell()
    cell.hub.set_scheduler(scheduler)
    sent = give(cell.join().outbox, 500)
    cell.until(lambda: cell.payloads(ACCESS_POINT) == sent)
    faults = cell.events(ACCESS_POINT, Fault)
    assert any(cause in fault.text for fault in faults) and cell.hub.scheduler_faults == len(faults)


@pytest.mark.parametrize("policy", ["min-small-change", "packed", "random", "sort-first"])
def test_maps_keep_to_the_allocator_s_options_and_leave_its_grants_alone(policy):
    band, standing = Band(48, []), ifdma.allocate({9: 3}, 48, (2, 2, 2, 2, 3), reserved=(0, 1))
    band.set_standing(standing)
    band.set_options({"policy": policy, "max_streams": 2})
    layout = band.lay_out([9], [(1, 18, None), (2, 13, 1), (3, 7, None)])
    assert layout.streams(9) == standing.streams(9) and layout.reserved == (0, 1)
    assert [len(layout.streams(user)) <= most for user, most in ((1, 2), (2, 1), (3, 2))] == [True] * 3
    assert layout.size(2) == 12 and layout.size(1) >= 12 and layout.size(3) >= 4


def test_a_policy_of_the_user_s_own_places_the_streams_and_its_faults_are_reported():
    band = Band(64, events := [])
    band.set_options({"policy": lambda size, free, rng: ifdma.Stream(size, free[-1].shift)})
    assert band.lay_out([], [(1, 8, None)]).streams(1) == (ifdma.Stream(8, 1),)
    band.set_options({"policy": lambda size, free, rng: None})
    assert band.lay_out([], [(1, 8, None)]).size(1) == 8 and "returned None" in events[0].text
