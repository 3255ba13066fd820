import contextlib

import pytest
from gnuradio.ifdma.network.addresses import AddressPlan
from gnuradio.ifdma.network.flow_queue import LIMIT
from gnuradio.ifdma.network.headers import read_header
from gnuradio.ifdma.network.router import Dropped, Router
from hypothesis import given
from hypothesis import strategies as st
from support.ip import packet

NETWORKS = ["10.77.0.0/24", "fd77::/64"]
ROUTES = {"192.168.0.0/16": 1, "192.168.5.0/24": 2, "fd05::/48": 2}


def router(role="access_point", room=(1, 2)):
    made = Router(role, 1, AddressPlan(NETWORKS, ROUTES), clock=lambda: 0.0)
    made.set_room(dict.fromkeys(room, 10_000))
    return made


def drops(router):
    return {reason: count for reason, count in router.stats()["dropped"].items() if count}


def test_addresses():
    plan = AddressPlan(NETWORKS)
    assert list(map(str, plan.addresses(None))) == ["10.77.0.254/24", "fd77::fffe/64"]
    assert list(map(str, plan.addresses(18))) == ["10.77.0.18/24", "fd77::12/64"]
    assert str(AddressPlan("10.0.0.0/8").addresses(300)[0]) == "10.0.1.44/8"


@pytest.mark.parametrize(
    ("networks", "routes", "user", "cause"),
    [
        ("10.77.0.1/24", {}, 1, "first address"),
        ([5], {}, 1, "first address"),
        ("10.77.0.0/31", {}, 1, "no addresses"),
        (["10.1.0.0/24", "10.2.0.0/24"], {}, 1, "one of each"),
        ("10.77.0.0/24", {}, 254, "users 1 to 253"),
        ("10.77.0.0/24", {}, 0, "users 1 to 253"),
        ("10.77.0.0/24", {"10.77.0.8/29": 1}, 1, "inside"),
    ],
)
def test_a_bad_plan_is_refused(networks, routes, user, cause):
    with pytest.raises(ValueError, match=cause):
        AddressPlan(networks, routes).addresses(user)


@pytest.mark.parametrize(
    ("destination", "user"),
    [("10.77.0.2", 2), ("fd77::1", 1), ("192.168.4.4", 1), ("192.168.5.4", 2), ("fd05::9", 2)],
)
def test_the_access_point_routes_by_address(destination, user):
    access_point, sent = router(), packet("fd99::1" if ":" in destination else "172.16.0.1", destination)
    access_point.from_host(sent)
    assert list(access_point.take()) == [(user, sent, 0)]


def test_station_to_station_never_reaches_the_host():
    access_point, sent = router(), packet("10.77.0.1", "10.77.0.2")
    assert not access_point.from_air(1, sent) and list(access_point.take()) == [(2, sent, 0)]
    assert access_point.from_air(2, packet("192.168.5.4", "172.16.0.1"))
    assert access_point.stats()["relayed"] == access_point.stats()["delivered"] == 1


@pytest.mark.parametrize(
    ("user", "sent", "reason"),
    [
        (1, packet("10.77.0.2", "10.77.0.254"), "wrong_source"),
        (1, packet("10.77.0.254", "10.77.0.2"), "wrong_source"),
        (1, packet("192.168.5.4", "10.77.0.254"), "wrong_source"),
        (1, packet("fd77::2", "fd77::fffe"), "wrong_source"),
        (1, packet("::a4d:1", "fd77::fffe"), "wrong_source"),  # the number of 10.77.0.1
        (1, packet("10.77.0.1", "10.77.0.3"), "unreachable"),
        (1, packet("10.77.0.1", "10.77.0.255"), "multicast"),
        (1, packet("10.77.0.1", "10.77.0.254")[:-1], "malformed"),
        (None, packet("10.77.0.254", "172.16.0.1"), "no_route"),
        (None, packet("10.77.0.254", "10.77.0.0"), "no_route"),
        (None, packet("10.77.0.254", "255.255.255.255"), "multicast"),
        (None, packet("10.77.0.254", "224.0.0.251"), "multicast"),
        (None, packet("fe80::1", "ff02::2"), "multicast"),
        (None, b"", "malformed"),
    ],
)
def test_each_drop_is_counted(user, sent, reason):
    access_point = router()
    with pytest.raises(Dropped):
        access_point.from_host(sent) if user is None else access_point.from_air(user, sent)
    assert drops(access_point) == {reason: 1} and not list(access_point.take())


def test_packets_wait_for_room_and_are_counted_if_their_station_leaves():
    station, sent = router("station", room=[1]), packet("10.77.0.1", "172.16.0.1", data=bytes(972))
    station.set_room({1: 1500})
    for _ in range(5):
        station.from_host(sent)
    assert [outgoing.backlog for outgoing in station.take()] == [4000, 3000] and not list(station.take())
    station.set_room({1: 1})
    assert len(list(station.take())) == 1
    station.set_room({})
    assert drops(station) == {"unreachable": 2} and station.stats()["queued"] == 0


def test_the_queue_s_own_drops_are_counted_and_outlast_their_station():
    now = 0.0
    station = Router("station", 1, AddressPlan(NETWORKS), clock=lambda: now)
    station.set_room({1: 0})
    for _ in range(400):
        station.from_host(packet("10.77.0.1", "172.16.0.1", data=bytes(972)))
    for now in range(1, 4):  # noqa: B007
        station.set_room({1: 1})
        assert len(list(station.take())) == 1
    before, queued = drops(station), station.stats()["queued"]
    assert before["overflowed"] == 400 - LIMIT // 1000 and before["delayed"] == LIMIT // 1000 - 3 - queued > 0
    station.set_room({})
    assert drops(station) == before | {"unreachable": queued}


def test_a_link_carries_multicast_but_not_its_own_echo():
    end, sent = router("link"), packet("10.77.0.1", "224.0.0.251")
    end.from_host(sent)
    assert list(end.take()) == [(1, sent, 0)] and end.from_air(2, sent)
    with pytest.raises(Dropped, match="different users"):
        end.from_air(1, sent)


def test_an_ethernet_frame_is_told_apart():
    with pytest.raises(ValueError, match="TUN, not TAP"):
        read_header(b"\xff" * 6 + bytes(6) + b"\x08\x06" + bytes(28))


@given(
    st.sampled_from(["10.77.0.1", "fd77::1"]), st.integers(0, 60), st.binary(max_size=4), st.integers(0, 60)
)
def test_a_spoiled_packet_is_passed_on_or_counted(address, at, spoiler, length):
    good = packet(address, address[:-1] + "2")
    access_point, spoiled = router(), (good[:at] + spoiler + good[at + len(spoiler) :])[:length]
    with contextlib.suppress(Dropped):
        access_point.from_air(1, spoiled)
    stats = access_point.stats()
    assert stats["delivered"] + stats["relayed"] + sum(stats["dropped"].values()) == 1
