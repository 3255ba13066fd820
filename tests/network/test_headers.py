"""Which packets are one flow."""

import pytest
from gnuradio.ifdma.network.headers import read_header
from support.ip import AH, DESTINATION, ESP, HOP_BY_HOP, ROUTING, TCP, fragment_header, options, packet

V4, V6 = ("10.77.0.1", "10.77.0.2"), ("fd77::1", "fd77::2")
LONG_CHAIN = [options(HOP_BY_HOP), options(DESTINATION, 16), options(ROUTING, 40), options(AH, 24)]


def flow(hosts, **fields):
    return read_header(packet(*hosts, **fields)).flow


@pytest.mark.parametrize(
    ("hosts", "chain"),
    [
        (V4, []),
        (V4, [options(AH, 28)]),
        (V6, []),
        *((V6, [extension]) for extension in LONG_CHAIN),
        (V6, [options(DESTINATION, 2048)]),
        (V6, [fragment_header(0, more=False)]),  # the whole datagram
        (V6, LONG_CHAIN),
    ],
)
def test_ports_are_found_behind_extension_headers(hosts, chain):
    assert flow(hosts, chain=chain, port=1) == flow(hosts, port=1, data=b"other")
    assert flow(hosts, chain=chain, port=1) != flow(hosts, chain=chain, port=2)
    assert flow(hosts, chain=chain) != flow(hosts, chain=chain, protocol=TCP)


def test_ports_are_found_behind_ipv4_options():
    plain = packet(*V4)
    longer = b"\x46\0\0" + bytes([len(plain) + 4]) + plain[4:20] + b"\1" * 4 + plain[20:]
    assert read_header(longer) == read_header(plain)


def test_fragments_stay_together_whatever_lies_where_the_ports_would():
    assert len({flow(V4, port=n, fragment=field) for n, field in enumerate([0x2000, 0x2001, 185])}) == 1
    assert flow(V4, fragment=0x4000) == flow(V4)  # "don't fragment"
    pieces = [[options(HOP_BY_HOP), fragment_header(*at)] for at in [(0, True), (1, True), (185, False)]]
    assert len({flow(V6, port=n, chain=chain) for n, chain in enumerate(pieces)}) == 1
    assert flow(V6, chain=pieces[0]) != flow(V6, chain=pieces[0], protocol=TCP)


@pytest.mark.parametrize(("hosts", "chain"), [(V4, []), (V6, []), (V6, LONG_CHAIN)])
def test_each_security_association_is_a_flow(hosts, chain):
    def association(index, data):  # the index lies where UDP has its ports, and the sequence number after it
        return flow(hosts, chain=chain, protocol=ESP, port=index, data=data)

    assert association(1, b"a") == association(1, b"bb") != association(2, b"a")


@pytest.mark.parametrize(("hosts", "chain"), [(V4, [options(AH, 24)]), (V6, LONG_CHAIN)])
def test_a_chain_may_end_anywhere(hosts, chain):
    whole = flow(hosts, chain=chain)
    ports_end = sum(1 + len(rest) for _, rest in chain) + 4
    for cut in range(ports_end + 4):
        assert (flow(hosts, chain=chain, cut=cut) == whole) == (cut >= ports_end)


def test_an_endless_chain_is_not_followed():
    chain = [options(DESTINATION)] * 8000
    assert flow(V6, chain=chain, port=1) == flow(V6, chain=chain, port=2)
