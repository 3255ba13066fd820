"""Reads a request to the allocator, in any of the forms that stock blocks can make."""

import re
import reprlib
from typing import Any, NamedTuple

from ...allocation.bins import check_user, check_whole
from ...allocation.maps import MAX_COUNT

OPERATIONS = ("request", "resize", "release", "compact", "set")
_FORMS = "a request is {op, user, size}, a pair (user . size), or text such as 'resize 1 16'"


class Request(NamedTuple):
    op: str
    user: int = 0
    size: int = 0
    start_block: int | None = None


def parse_request(message: Any) -> Request:
    """From the Python form of a PMT."""
    if isinstance(message, tuple) and len(message) == 2:
        first, second = message
        if isinstance(first, dict):  # a PDU
            message = first
        elif isinstance(second, str) and not _is_number(second):  # an edit box's key, then its text
            message = second
        else:
            named = re.fullmatch(r"\D*(\d{1,9})", first) if isinstance(first, str) else None
            if first == "release":
                message = {"op": first, "user": second}
            else:
                message = {"user": named[1] if named else first, "size": second}
    if isinstance(message, str) and message.split():
        message = dict(zip(("op", "user", "size", "extra"), message.split(), strict=False))
    if not isinstance(message, dict) or "extra" in message or message.get("op", "set") not in OPERATIONS:
        raise ValueError(f"{_FORMS}, with op one of {', '.join(OPERATIONS)}; not {reprlib.repr(message)}")

    op = message.get("op", "set")
    start = message.get("start_block")
    return Request(
        op,
        0 if op == "compact" else check_user(_whole(message.get("user"))),
        0 if op in ("compact", "release") else check_whole("size", _whole(message.get("size")), 0, MAX_COUNT),
        None if start is None else check_whole("start_block", _whole(start), 0, MAX_COUNT),
    )


def _is_number(text: str) -> bool:
    return re.fullmatch(r"\s*[0-9]{1,18}\s*", text) is not None


def _whole(value: Any) -> Any:
    """Sliders send floats, and edit boxes text."""
    if (isinstance(value, float) and value.is_integer()) or (isinstance(value, str) and _is_number(value)):
        return int(value)
    return value
