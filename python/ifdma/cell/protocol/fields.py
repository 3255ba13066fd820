"""What the cell's messages have in common. docs/specs/cell-protocol.md specifies the fields."""

from ...phy.format.mcs import SCHEMES

CELL_VERSION = 3
USER_BITS, NONCE_BITS, RUN_BITS, SIZE_BITS, SCHEME_BITS = 16, 24, 16, 11, 6
AUTO_SIZE = (1 << SIZE_BITS) - 1  # in place of a size: the access point decides
SCHEME_NUMBERS = {scheme: number for number, scheme in enumerate(SCHEMES)}


class OtherProtocol(ValueError):
    """A message that is whole, but from another release."""


def check_version(version: int, sender: str, hearer: str) -> None:
    if version != CELL_VERSION:
        raise OtherProtocol(
            f"the {sender} speaks protocol {version}, and this release speaks protocol {CELL_VERSION}: "
            f"upgrade gr-ifdma at the {sender if version < CELL_VERSION else hearer}"
        )
