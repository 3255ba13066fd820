"""PDUs of bytes, which carry each user's packets."""

from typing import Any

import pmt

from ..allocation.bins import check_user
from ..phy.packets import check_packet
from .pmts import Pmt, describe, from_pmt

USER = pmt.intern("user")
PACKET_LEN = pmt.intern("packet_len")


def read_pdu(message: Pmt, default_user: int | None = None) -> tuple[int, bytes]:
    """The user that a PDU is for, and its bytes."""
    if not pmt.is_pair(message) or not pmt.is_u8vector(pmt.cdr(message)):
        raise ValueError(f"a packet must be a PDU of bytes, not {describe(message)}")
    payload = bytes(pmt.u8vector_elements(pmt.cdr(message)))
    check_packet(payload)
    metadata = pmt.car(message)
    named = pmt.dict_ref(metadata, USER, pmt.PMT_NIL) if pmt.is_dict(metadata) else pmt.PMT_NIL
    if not pmt.is_null(named):
        return check_user(from_pmt(named)), payload
    if default_user is None:
        raise ValueError("the PDU's metadata names no 'user', and there is not exactly one to assume")
    return default_user, payload


def make_pdu(metadata: Any, payload: bytes) -> Pmt:
    return pmt.cons(metadata, pmt.init_u8vector(len(payload), list(payload)))
