"""The host's side: a Linux TUN interface, which hands a program the IP packets that are routed to it.

An interface that an administrator has made and set up beforehand needs no rights, so nothing is changed that
is right already.
"""

import errno
import fcntl
import os
import pwd
import re
import socket
import struct
from collections.abc import Sequence
from ipaddress import IPv6Address
from pathlib import Path

from .addresses import Address

DEFAULT_NAME = "ifdma0"
DEFAULT_MTU = 1500
_DEVICE = "/dev/net/tun"
# From <linux/if_tun.h>, <linux/if.h> and <linux/sockios.h>.
_TUNSETIFF, _TUN_WITHOUT_PREFIX, _UP = 0x400454CA, 0x1001, 1
_GET_FLAGS, _SET_FLAGS, _GET_ADDRESS, _SET_ADDRESS = 0x8913, 0x8914, 0x8915, 0x8916
_GET_NETMASK, _SET_NETMASK, _GET_MTU, _SET_MTU = 0x891B, 0x891C, 0x8921, 0x8922


def check_name(name: str) -> str:
    if not isinstance(name, str) or not re.fullmatch(r"\w[\w.-]{0,14}", name, re.ASCII):
        raise ValueError(f"an interface's name is 1 to 15 letters, digits, dots or hyphens, not {name!r}")
    return name


def is_up(name: str, addresses: Sequence[Address]) -> str:
    """What to tell somebody whose interface is ready."""
    return (
        f"{name} is up as {' and '.join(map(str, addresses))}. The air is open: anyone in range can read, "
        "forge and jam its packets. For privacy, run WireGuard over it, as docs/network.md shows."
    )


def _lacking_rights(name: str, addresses: Sequence[Address], mtu: int | None) -> str:
    """What to tell somebody who may not make or set up the interface."""
    try:
        user = pwd.getpwuid(os.getuid()).pw_name
    except KeyError:
        user = str(os.getuid())
    commands = [
        *([] if os.access(_DEVICE, os.R_OK | os.W_OK) else [f"chmod 666 {_DEVICE}"]),
        f"ip tuntap add {name} mode tun user {user}",
        *(f"ip address add {address} dev {name}" for address in [*map(str, addresses)] or ["ADDRESS/PREFIX"]),
        f"ip link set {name} {f'mtu {mtu} ' if mtu else ''}up",
    ]
    return (
        f"making and setting up the interface {name} needs the right CAP_NET_ADMIN, which is lacking.\n"
        "Run this with sudo (in Docker, with --cap-add NET_ADMIN --device /dev/net/tun), "
        "or make the interface once and run this as yourself:\n"
        + "\n".join(f"    sudo {command}" for command in commands)
    )


def open_interface(name: str, addresses: Sequence[Address], mtu: int) -> int:
    """A file descriptor of the interface, set up. Closing it removes an interface that this made."""
    descriptor = _attach(check_name(name), addresses, mtu)
    try:
        set_up(name, addresses, mtu)
    except OSError:
        os.close(descriptor)
        raise
    return descriptor


def cannot_make(name: str) -> str | None:
    """Why another's attempt to make the interface has failed, found by trying again."""
    try:
        os.close(_attach(name, [], None))
    except OSError as error:
        return str(error)
    return None


def _attach(name: str, addresses: Sequence[Address], mtu: int | None) -> int:
    descriptor = -1
    try:
        descriptor = os.open(_DEVICE, os.O_RDWR | os.O_NONBLOCK)
        fcntl.ioctl(descriptor, _TUNSETIFF, struct.pack("16sH22x", name.encode(), _TUN_WITHOUT_PREFIX))
    except OSError as error:
        if descriptor >= 0:
            os.close(descriptor)
        if isinstance(error, PermissionError):
            raise OSError(_lacking_rights(name, addresses, mtu)) from None
        missing = f"there is no {_DEVICE}; run `sudo modprobe tun`, or give Docker --device {_DEVICE}"
        causes: dict[int | None, str] = {
            errno.ENOENT: missing,
            errno.ENODEV: missing,
            errno.EBUSY: "another program is using it; choose another name with --interface",
            errno.EINVAL: "it exists, and is not a TUN interface; choose another name with --interface",
        }
        raise OSError(
            f"cannot make the interface {name}: {causes.get(error.errno, error.strerror)}"
        ) from None
    return descriptor


def set_up(name: str, addresses: Sequence[Address], mtu: int | None = None) -> None:
    """Give an interface its addresses, and bring it up."""
    try:
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as control:
            if mtu:
                _ensure(control, name, _GET_MTU, _SET_MTU, struct.pack("i", mtu))
            for address in addresses:
                (_add_ipv4 if address.version == 4 else _add_ipv6)(control, name, address)
            (flags,) = struct.unpack_from("H", _ask(control, name, _GET_FLAGS))
            _ensure(control, name, _GET_FLAGS, _SET_FLAGS, struct.pack("H", flags | _UP))
    except OSError as error:
        if error.errno == errno.EPERM:
            raise OSError(_lacking_rights(name, addresses, mtu)) from None
        # Linux answers EACCES where IPv6 is switched off.
        cause = (
            "IPv6 is switched off"
            if error.errno in (errno.EACCES, errno.EAFNOSUPPORT)
            else error.strerror or error
        )
        raise OSError(f"cannot set up the interface {name}: {cause}") from None


def _ask(control: socket.socket, name: str, request: int, value: bytes = b"") -> bytes:
    return fcntl.ioctl(control, request, struct.pack("16s24s", name.encode(), value))[16:]


def _ensure(control: socket.socket, name: str, get: int, put: int, value: bytes) -> None:
    try:
        if _ask(control, name, get).startswith(value):
            return
    except OSError as error:
        if error.errno != errno.EADDRNOTAVAIL:  # it has no address yet
            raise
    _ask(control, name, put, value)


def _add_ipv4(control: socket.socket, name: str, address: Address) -> None:
    family = struct.pack("H2x", socket.AF_INET)
    _ensure(control, name, _GET_ADDRESS, _SET_ADDRESS, family + address.ip.packed)
    _ensure(control, name, _GET_NETMASK, _SET_NETMASK, family + address.netmask.packed)


def _add_ipv6(_: socket.socket, name: str, address: Address) -> None:
    with socket.socket(socket.AF_INET6, socket.SOCK_DGRAM) as control:
        rows = [line.split() for line in Path("/proc/thread-self/net/if_inet6").read_text().splitlines()]
        if not any(row[-1] == name and IPv6Address(int(row[0], 16)) == address.ip for row in rows):
            index = socket.if_nametoindex(name)
            fcntl.ioctl(
                control,
                _SET_ADDRESS,
                struct.pack("16sIi", address.ip.packed, address.network.prefixlen, index),
            )
