"""Conversions between PMTs and plain Python values. Anything unexpected raises ValueError."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pmt

from ...allocation.maps import SubcarrierMap

Pmt = Any
_MAX_DEPTH = 8


def to_pmt(value: Any) -> Pmt:
    """Mappings become dictionaries, lists vectors, tuples tuples and arrays uniform vectors."""
    # pmt.to_pmt tries one type after another, and takes several times as long as these.
    if type(value) is str:
        return pmt.intern(value)
    if type(value) is int and abs(value) < 1 << 31:
        return pmt.from_long(value)
    if type(value) is float:
        return pmt.from_double(value)
    if isinstance(value, Mapping):
        result = pmt.make_dict()
        for key, item in reversed(list(value.items())):
            result = pmt.dict_add(result, to_pmt(key), to_pmt(item))
        return result
    if isinstance(value, list | tuple):
        vector = pmt.make_vector(len(value), pmt.PMT_NIL)
        for index, item in enumerate(value):
            pmt.vector_set(vector, index, to_pmt(item))
        return vector if isinstance(value, list) else pmt.to_tuple(vector)
    return pmt.to_pmt(value.item() if isinstance(value, np.generic) else value)


def from_pmt(message: Pmt, depth: int = 0) -> Any:
    """The reverse of `to_pmt`. A pair that is no dictionary becomes a tuple of two, and nil becomes None."""
    if depth > _MAX_DEPTH:
        raise ValueError("the message is nested too deeply")
    if pmt.is_null(message):
        return None
    if pmt.is_bool(message):
        return pmt.to_bool(message)
    if pmt.is_symbol(message):
        return pmt.symbol_to_string(message)
    if pmt.is_integer(message):
        return pmt.to_long(message)
    if pmt.is_uint64(message):
        return pmt.to_uint64(message)
    if pmt.is_real(message):
        return pmt.to_double(message)
    if pmt.is_uniform_vector(message):
        return pmt.to_python(message).tolist()
    if pmt.is_vector(message):
        return [from_pmt(pmt.vector_ref(message, i), depth + 1) for i in range(pmt.length(message))]
    if pmt.is_tuple(message):
        return tuple(from_pmt(pmt.tuple_ref(message, i), depth + 1) for i in range(pmt.length(message)))
    if pmt.is_pair(message):
        entries = _dictionary_entries(message)
        if entries is None:
            return from_pmt(pmt.car(message), depth + 1), from_pmt(pmt.cdr(message), depth + 1)
        return {from_pmt(pmt.car(entry)): from_pmt(pmt.cdr(entry), depth + 1) for entry in entries}
    raise ValueError(f"cannot read {describe(message)}")


def _dictionary_entries(message: Pmt) -> list[Pmt] | None:
    # What pmt.is_dict accepts differs between GNU Radio releases, so go by the shape.
    entries = []
    while pmt.is_pair(message):
        entry, message = pmt.car(message), pmt.cdr(message)
        if not pmt.is_pair(entry) or not (pmt.is_symbol(pmt.car(entry)) or pmt.is_integer(pmt.car(entry))):
            return None
        entries.append(entry)
    return entries if pmt.is_null(message) else None


def describe(message: Pmt) -> str:
    """The start of a message's text, for an error."""
    try:
        text = pmt.write_string(message)
    except (RuntimeError, ValueError):
        return "an unprintable PMT"
    return repr(text if len(text) <= 60 else text[:57] + "...")


def map_to_pmt(subcarrier_map: SubcarrierMap) -> Pmt:
    """A map as the dictionary that `map` ports and tags carry."""
    return to_pmt(subcarrier_map.to_dict())


def map_from_pmt(message: Pmt) -> SubcarrierMap:
    """The map in a message from a `map` port, or in a tag."""
    fields = from_pmt(message)
    if not isinstance(fields, dict):
        raise ValueError(f"a map is a dictionary, not {describe(message)}")
    return SubcarrierMap.from_dict(fields)
