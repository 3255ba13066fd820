"""PDUs of bytes, which carry each user's packets."""

import struct
from collections.abc import Iterable
from typing import Any

import pmt

from ...allocation.bins import check_user
from ...phy.format.packets import Packet, check_packet
from .pmts import Pmt, describe, from_pmt

USER = pmt.intern("user")
PACKET_LEN = pmt.intern("packet_len")
_U8VECTOR = struct.Struct(">BBIBB")  # how a serialised one starts: two type codes, its length and padding


def read_pdu(message: Pmt, default_user: int | None = None) -> tuple[int, bytes]:
    """The user that a PDU is for, and its bytes."""
    if not pmt.is_pair(message) or not pmt.is_u8vector(pmt.cdr(message)):
        raise ValueError(f"a packet must be a PDU of bytes, not {describe(message)}")
    payload = bytes_from_pmt(pmt.cdr(message))
    check_packet(payload)
    metadata = pmt.car(message)
    named = pmt.dict_ref(metadata, USER, pmt.PMT_NIL) if pmt.is_dict(metadata) else pmt.PMT_NIL
    if not pmt.is_null(named):
        return check_user(from_pmt(named)), payload
    if default_user is None:
        raise ValueError("the PDU's metadata names no 'user', and there is not exactly one to assume")
    return default_user, payload


def make_pdu(metadata: Any, payload: bytes) -> Pmt:
    return pmt.cons(metadata, bytes_to_pmt(payload))


def bytes_to_pmt(data: bytes) -> Pmt:
    # init_u8vector converts byte by byte, and takes eight times as long.
    return pmt.deserialize_str(_U8VECTOR.pack(10, 0, len(data), 1, 0) + data)


def bytes_from_pmt(vector: Pmt) -> bytes:
    data: bytes = pmt.serialize_str(vector)[_U8VECTOR.size :]
    return data


def _entry(key: str, value_type: int) -> bytes:
    """How a serialised dictionary's entry starts. Its value follows, and then the rest of the dictionary."""
    return struct.pack(">BBBH", _DICT, _PAIR, _SYMBOL, len(key)) + key.encode() + bytes([value_type])


_PAIR, _DICT, _SYMBOL, _NULL, _DOUBLE, _UINT64, _INT64 = 7, 9, 2, 6, 4, 11, 13  # PMT's type codes
_SEQ = bytes([_PAIR]) + _entry("seq", _INT64)
_FIELDS = [
    (_entry("user", _INT64), "q"),
    (_entry("snr_db", _DOUBLE), "d"),
    (_entry("freq_offset", _DOUBLE), "d"),
    (_entry("sample", _UINT64), "Q"),
    (_entry("frame", _INT64), "q"),
]
_USER, _SNR, _FREQUENCY, _SAMPLE, _FRAME = (start for start, _ in _FIELDS)
_SHARED = struct.Struct(">" + "".join(f"{len(start)}s{kind}" for start, kind in _FIELDS) + "B")
_RECEIVED = struct.Struct(f">{len(_SEQ)}sq{_SHARED.size}s{_U8VECTOR.format[1:]}")


def received_pdus(
    packets: Iterable[Packet], user: int, snr_db: float, freq_offset: float, sample: int, frame: int
) -> list[Pmt]:
    """Each is made from its serialised form, in one call: PMT's bindings cost more than PMT does."""
    shared = _SHARED.pack(
        _USER, user, _SNR, snr_db, _FREQUENCY, freq_offset, _SAMPLE, sample, _FRAME, frame, _NULL
    )
    read, start = pmt.deserialize_str, _RECEIVED.pack
    return [
        read(start(_SEQ, number, shared, 10, 0, len(payload), 1, 0) + payload) for number, payload in packets
    ]


_CELL_USER = bytes([_PAIR]) + _USER
_CELL = struct.Struct(f">{len(_CELL_USER)}sq{len(_FRAME)}sq{len(_SNR)}sdB{_U8VECTOR.format[1:]}")


def cell_pdu(user: int, payload: bytes, frame: int, snr_db: float) -> Pmt:
    """A packet that a cell received, made in the same way."""
    start = _CELL.pack(_CELL_USER, user, _FRAME, frame, _SNR, snr_db, _NULL, 10, 0, len(payload), 1, 0)
    return pmt.deserialize_str(start + payload)
