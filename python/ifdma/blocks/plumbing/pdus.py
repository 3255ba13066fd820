"""PDUs of bytes, which carry each user's packets."""

import struct
from typing import Any

import pmt

from ...allocation.bins import check_user
from ...phy.format.packets import check_packet
from .pmts import Pmt, describe, from_pmt

USER = pmt.intern("user")
PACKET_LEN = pmt.intern("packet_len")
_U8VECTOR = struct.Struct(">BBIBB")  # how a serialised one starts: two type codes, its length and padding


def read_pdu(message: Pmt, default_user: int | None = None) -> tuple[int, bytes]:
    """The user that a PDU is for, and its bytes."""
    if not pmt.is_pair(message) or not pmt.is_u8vector(pmt.cdr(message)):
        raise ValueError(f"a packet must be a PDU of bytes, not {describe(message)}")
    payload: bytes = pmt.serialize_str(pmt.cdr(message))[_U8VECTOR.size :]
    check_packet(payload)
    metadata = pmt.car(message)
    named = pmt.dict_ref(metadata, USER, pmt.PMT_NIL) if pmt.is_dict(metadata) else pmt.PMT_NIL
    if not pmt.is_null(named):
        return check_user(from_pmt(named)), payload
    if default_user is None:
        raise ValueError("the PDU's metadata names no 'user', and there is not exactly one to assume")
    return default_user, payload


def make_pdu(metadata: Any, payload: bytes) -> Pmt:
    # init_u8vector converts byte by byte, and takes eight times as long.
    return pmt.cons(metadata, pmt.deserialize_str(_U8VECTOR.pack(10, 0, len(payload), 1, 0) + payload))
