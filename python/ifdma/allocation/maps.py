"""Who has which subcarriers."""

import json
import reprlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from .bins import check_factors, check_user, check_whole, stream_sizes

MAP_VERSION = 1
MAX_COUNT = 2**63 - 1


@dataclass(frozen=True)
class Stream:
    """`size` evenly spaced subcarriers, the lowest of which is `shift`."""

    size: int
    shift: int


def check_reserved(num_subcarriers: int, reserved: Iterable[int]) -> tuple[int, ...]:
    return tuple(sorted({check_whole("a reserved subcarrier", k, 0, num_subcarriers - 1) for k in reserved}))


@dataclass(frozen=True, init=False, eq=False)
class SubcarrierMap:
    """An immutable, checked allocation. `start_block`, if given, is the block at which it takes effect."""

    num_subcarriers: int
    factors: tuple[int, ...]
    reserved: tuple[int, ...]
    epoch: int
    start_block: int | None
    users: tuple[int, ...]
    _streams: dict[int, tuple[Stream, ...]]

    def __init__(
        self,
        num_subcarriers: int,
        users: Mapping[int, Iterable[Stream]],
        *,
        factors: Iterable[int] | None = None,
        reserved: Iterable[int] = (0,),
        epoch: int = 0,
        start_block: int | None = None,
    ) -> None:
        checked_factors = check_factors(num_subcarriers, factors)
        total = int(num_subcarriers)
        unusable = check_reserved(total, reserved)
        streams = _check_streams(users, stream_sizes(checked_factors), unusable)
        self.__dict__.update(
            num_subcarriers=total,
            factors=checked_factors,
            reserved=unusable,
            epoch=check_whole("the epoch", epoch, 0, MAX_COUNT),
            start_block=None
            if start_block is None
            else check_whole("start_block", start_block, 0, MAX_COUNT),
            users=tuple(streams),
            _streams=streams,
        )

    def __eq__(self, other: object) -> bool:
        return self._key == other._key if isinstance(other, SubcarrierMap) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._key)

    @cached_property
    def _key(self) -> bytes:
        """A cell looks maps up in every frame, and bytes are compared at once and remember their hash."""
        streams = {user: [(s.size, s.shift) for s in own] for user, own in self._streams.items()}
        return repr((self.factors, self.reserved, self.epoch, self.start_block, streams)).encode()

    @cached_property
    def _sizes(self) -> dict[int, int]:
        return {user: sum(stream.size for stream in own) for user, own in self._streams.items()}

    def streams(self, user: int) -> tuple[Stream, ...]:
        """In the order in which the user's symbols fill them: largest first, then by shift."""
        return self._streams.get(user, ())

    def size(self, user: int) -> int:
        return self._sizes.get(user, 0)

    def subcarriers(self, user: int) -> list[int]:
        total = self.num_subcarriers
        return sorted(k for s in self.streams(user) for k in range(s.shift, total, total // s.size))

    def replace(self, **changes: Any) -> "SubcarrierMap":
        """A copy with another `epoch` or `start_block`."""
        kept = {name: getattr(self, name) for name in ("factors", "reserved", "epoch", "start_block")}
        return SubcarrierMap(self.num_subcarriers, self._streams, **(kept | changes))

    def to_dict(self) -> dict[str, Any]:
        return {
            "version": MAP_VERSION,
            "num_subcarriers": self.num_subcarriers,
            "factors": list(self.factors),
            "reserved": list(self.reserved),
            "epoch": self.epoch,
            **({} if self.start_block is None else {"start_block": self.start_block}),
            "users": [
                {"user": user, "streams": [{"size": s.size, "shift": s.shift} for s in streams]}
                for user, streams in self._streams.items()
            ],
        }

    @classmethod
    def from_dict(cls, fields: Any) -> "SubcarrierMap":
        version = _field(fields, "version")
        if version != MAP_VERSION:
            raise ValueError(f"the map has version {reprlib.repr(version)}; this release reads {MAP_VERSION}")
        users = {}
        for entry in _list(fields, "users"):
            user = check_user(_field(entry, "user"))
            if user in users:
                raise ValueError(f"the map lists user {user} twice")
            users[user] = [Stream(_field(s, "size"), _field(s, "shift")) for s in _list(entry, "streams")]
        return cls(
            _field(fields, "num_subcarriers"),
            users,
            factors=_list(fields, "factors"),
            reserved=_list(fields, "reserved"),
            epoch=_field(fields, "epoch"),
            start_block=fields.get("start_block"),
        )

    def to_json(self) -> str:
        return json.dumps(self.to_dict())

    @classmethod
    def from_json(cls, text: str | bytes) -> "SubcarrierMap":
        try:
            fields = json.loads(text.lstrip("\ufeff") if isinstance(text, str) else text)
        except (ValueError, RecursionError) as error:
            raise ValueError(f"the map is not valid JSON: {error}") from None
        return cls.from_dict(fields)


def _check_streams(
    users: Mapping[int, Iterable[Stream]], sizes: tuple[int, ...], reserved: tuple[int, ...]
) -> dict[int, tuple[Stream, ...]]:
    total = sizes[0]
    taken = dict.fromkeys(reserved, "is reserved")
    checked: dict[int, list[Stream]] = {}
    for name, streams in users.items():
        user = check_user(name)
        for stream in streams:
            size = check_whole("a stream's size", stream.size, 1, total)
            if size not in sizes:
                raise ValueError(f"user {user} has a stream of {size}, but the factors allow {sizes[::-1]}")
            shift = check_whole(f"the shift of a stream of {size}", stream.shift, 0, total // size - 1)
            claim = f"is user {user}'s already"
            for subcarrier in range(shift, total, total // size):
                if subcarrier in taken:
                    raise ValueError(
                        f"user {user} cannot have subcarrier {subcarrier}: it {taken[subcarrier]}"
                    )
                taken[subcarrier] = claim
            checked.setdefault(user, []).append(Stream(size, shift))
    return {user: tuple(sorted(checked[user], key=lambda s: (-s.size, s.shift))) for user in sorted(checked)}


def _field(fields: Any, name: str) -> Any:
    if not isinstance(fields, Mapping) or name not in fields:
        raise ValueError(f"a map needs '{name}', which is not in {reprlib.repr(fields)}")
    return fields[name]


def _list(fields: Any, name: str) -> list[Any]:
    value = _field(fields, name)
    if value is None:  # nil, which is the empty list too in a PMT
        return []
    if not isinstance(value, list | tuple):
        raise ValueError(f"a map's '{name}' must be a list, not {reprlib.repr(value)}")
    return list(value)
