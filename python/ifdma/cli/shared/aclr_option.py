"""--aclr, for the studies that back an amplifier off."""

from typing import Any

from ...studies.amplifier import DEFAULT_ACLR_DB


def add_aclr_option(parser: Any) -> None:
    parser.add_argument(
        "--aclr",
        type=float,
        default=DEFAULT_ACLR_DB,
        metavar="DB",
        help="how far down the adjacent channel must be (default 30)",
    )
