"""Which address belongs to whom.

Nothing is handed out over the air. Station N has the Nth address of the network, and the access point has the
last but one, so in 10.77.0.0/24 station 3 is 10.77.0.3 and the access point is 10.77.0.254. Only the first
65,536 addresses of a larger network are used, so in fd77::/64 they are fd77::3 and fd77::fffe.
"""

from collections.abc import Iterable, Mapping
from ipaddress import IPv4Interface, IPv4Network, IPv6Interface, IPv6Network, ip_interface, ip_network

from ..allocation.bins import check_user

DEFAULT_NETWORK = "10.77.0.0/24"
Network = IPv4Network | IPv6Network
Address = IPv4Interface | IPv6Interface
_MOST_ADDRESSES = 1 << 16


def _network(text: str) -> Network:
    try:
        if isinstance(text, str):
            return ip_network(text)
    except ValueError:
        pass
    raise ValueError(
        f"a network is its first address and a prefix length, as in {DEFAULT_NETWORK}, not {text!r}"
    )


def _size(network: Network) -> int:
    return min(network.num_addresses, _MOST_ADDRESSES)


def _offset(network: Network, address: bytes) -> int | None:
    """How far into the network an address is, if it is in it."""
    offset = int.from_bytes(address, "big") - int(network.network_address)
    return (
        offset if 8 * len(address) == network.max_prefixlen and 0 <= offset < network.num_addresses else None
    )


class AddressPlan:
    """`routes` gives the station behind which each further network lies."""

    def __init__(self, networks: str | Iterable[str], routes: Mapping[str, int] | None = None) -> None:
        self.networks = [_network(text) for text in ([networks] if isinstance(networks, str) else networks)]
        if not self.networks or len({network.version for network in self.networks}) < len(self.networks):
            raise ValueError("give one IPv4 network, one IPv6 network, or one of each")
        for network in self.networks:
            if network.num_addresses < 4 or network.is_multicast or network.is_loopback:
                raise ValueError(f"{network} has no addresses for an access point and a station")
        behind = [(_network(text), check_user(user)) for text, user in (routes or {}).items()]
        self._routes = sorted(behind, key=lambda route: -route[0].prefixlen)
        for prefix, user in self._routes:
            self.addresses(user)
            if any(
                _offset(own, prefix[0].packed) is not None
                for own in self.networks
                if prefix.prefixlen >= own.prefixlen
            ):
                raise ValueError(f"the route to {prefix} lies inside the cell's own network")
        self._broadcasts = {b"\xff" * 4} | {
            n.broadcast_address.packed for n in self.networks if n.version == 4
        }

    def addresses(self, user: int | None) -> list[Address]:
        """A station's address in each network, or with None the access point's."""
        found = []
        for network in self.networks:
            last = _size(network) - 3
            if user is not None and not 1 <= user <= last:
                raise ValueError(f"{network} has addresses for users 1 to {last}, not for {user}")
            found.append(ip_interface(f"{network[last + 1 if user is None else user]}/{network.prefixlen}"))
        return found

    def station_of(self, address: bytes) -> int | None:
        """None for an address that is the access point's, or lies beyond it."""
        for network in self.networks:
            if (offset := _offset(network, address)) is not None:
                return offset if 1 <= offset <= _size(network) - 3 else None
        return next((user for prefix, user in self._routes if _offset(prefix, address) is not None), None)

    def is_for_many(self, address: bytes) -> bool:
        """Whether it is a broadcast or multicast address."""
        return (
            address[0] == 0xFF if len(address) == 16 else address[0] >> 4 == 14 or address in self._broadcasts
        )
