"""The allocator block."""

import threading
from collections.abc import Iterable, Mapping
from typing import Any

from ...allocation.bins import check_whole
from ...allocation.maps import MAX_COUNT, SubcarrierMap
from ...allocation.own_policy import OwnPolicy
from ...allocation.pool import Blocked, SubcarrierPool, allocate, check_requests, pool_like
from ..plumbing.base import Block
from ..plumbing.pmts import Pmt, from_pmt, map_to_pmt, to_pmt
from .requests import Request, parse_request


class _SortFirst:
    """Stands in for a pool, and lays every user out afresh at each change."""

    def __init__(self, **options: Any) -> None:
        self._options = options
        self._sizes: dict[int, int] = {}
        self.map = allocate({}, **options)

    def request(self, user: int, size: int) -> None:
        self._use(self._sizes | {user: size})

    resize = request

    def release(self, user: int) -> None:
        self._use({other: size for other, size in self._sizes.items() if other != user})

    def compact(self) -> None:
        """A batch is compact already."""

    def _use(self, sizes: dict[int, int]) -> None:
        self.map, self._sizes = allocate(sizes, **self._options), sizes


def _refusal(error: Exception) -> dict[str, Any]:
    return {
        "ok": False,
        "reason": error.reason if isinstance(error, Blocked) else "invalid",
        "detail": str(error),
    }


class allocator(Block):
    """Grants subcarriers: requests in on `request`, answers out on `reply`, and each new map on `map`.

    `requests` is {user: size} at the start. `schedule` is {block: requests} for later ones, which are
    published at the start too and so take effect at exactly those blocks of a modulator. The other options
    are those of `SubcarrierPool`. Each request or setting that is turned down is told on `refused`.
    """

    def __init__(
        self,
        num_subcarriers: int = 64,
        requests: Mapping[int, int] | None = None,
        *,
        factors: Iterable[int] | None = None,
        policy: str | OwnPolicy = "min-small-change",
        reserved: Iterable[int] = (0,),
        max_streams: int | None = None,
        rearrange: bool = False,
        seed: int | None = 0,
        schedule: Mapping[int, Mapping[int, int]] | None = None,
    ) -> None:
        super().__init__("allocator")
        self._options: dict[str, Any] = {
            "num_subcarriers": num_subcarriers,
            "factors": None if factors is None else tuple(factors),
            "policy": policy,
            "reserved": tuple(reserved),
            "max_streams": max_streams,
            "rearrange": rearrange,
            "seed": seed,
        }
        self._lock = threading.RLock()
        self._requests = check_requests({} if requests is None else requests)
        self._pool = self._new_pool(self._options, self._requests)
        self._map = self._pool.map.replace(epoch=0)
        self._unsent = [self._map]
        self._running = False
        for block, sizes in sorted((schedule or {}).items()):
            refusals = self._change_requests(sizes)
            if refusals:
                raise refusals[0]
            self._announce(check_whole("a block of the schedule", block, 0, MAX_COUNT))
        self._map_port, self._reply_port = self._add_output("map"), self._add_output("reply")
        self._refused_port = self._add_output("refused")
        self._add_input("request", self._answer)

    @property
    def map(self) -> SubcarrierMap:
        """The newest map."""
        return self._map

    @property
    def _pool_options(self) -> dict[str, Any]:
        """For an access point, which lays out its automatic stations under them. Replaced, never changed."""
        return self._options

    def start(self) -> bool:
        super().start()
        with self._lock:
            self._running = True
            for subcarrier_map in self._unsent or [self._map]:
                self.message_port_pub(self._map_port, map_to_pmt(subcarrier_map))
            self._unsent = []
        # No block runs until all have started, so requests that are already here are never late.
        self._drain()
        self._end_with_subscribers(self._map_port)
        return True

    def stop(self) -> bool:
        with self._lock:
            self._running = False
        return super().stop()

    def set_requests(self, requests: Mapping[int, int]) -> None:
        """Change the users whose sizes differ from the last `requests`; a size of 0 releases."""
        with self._lock:
            try:
                refusals = self._change_requests(requests)
            except ValueError as error:
                refusals = [error]
            for refusal in refusals:
                self._refuse_setting(refusal)
            self._announce()

    def set_policy(self, policy: str | OwnPolicy) -> None:
        self._set_option("policy", policy)

    def set_reserved(self, reserved: Iterable[int]) -> None:
        self._set_option("reserved", tuple(reserved))

    def set_max_streams(self, max_streams: int | None) -> None:
        self._set_option("max_streams", max_streams)

    def set_rearrange(self, rearrange: bool) -> None:
        self._set_option("rearrange", rearrange)

    def _set_option(self, name: str, value: Any) -> None:
        with self._lock:
            if self._options[name] == value:
                return
            options = self._options | {name: value}
            old = self._map
            try:
                if options["policy"] == "sort-first":
                    self._pool = self._new_pool(options, {user: old.size(user) for user in old.users})
                else:
                    self._pool = pool_like(old, **options)
            except ValueError as error:
                self._refuse_setting(error)
                return
            self._options = options
            self._announce()

    def _refuse_setting(self, error: ValueError) -> None:
        # An exception in a slider's callback would abort a Qt program.
        self.refused += 1
        self._warn("setting", f"refused a setting: {error}")
        self.message_port_pub(self._refused_port, to_pmt(_refusal(error) | {"epoch": self._map.epoch}))

    @staticmethod
    def _new_pool(options: dict[str, Any], sizes: dict[int, int]) -> SubcarrierPool | _SortFirst:
        pool = _SortFirst(**options) if options["policy"] == "sort-first" else SubcarrierPool(**options)
        in_order = options["policy"] != "random"
        for user in sizes if in_order else sorted(sizes, key=lambda user: -sizes[user]):
            pool.request(user, sizes[user])
        return pool

    def _change_requests(self, requests: Mapping[int, int]) -> list[ValueError]:
        is_mapping = isinstance(requests, Mapping)
        wanted = check_requests(
            {u: size for u, size in requests.items() if size != 0} if is_mapping else requests
        )
        changes = {user: 0 for user in self._requests if user not in wanted}
        changes |= {user: size for user, size in wanted.items() if self._requests.get(user) != size}
        self._requests = wanted
        refusals: list[ValueError] = []
        # Those who shrink go first, to make room for those who grow.
        for user in sorted(changes, key=lambda user: changes[user] - self._map.size(user)):
            try:
                self._apply(Request("set", user, changes[user]))
            except ValueError as error:  # blocked, or a fault in a policy of the user's own
                refusals.append(error)
                self._requests[user] = self._map.size(user)  # so that the next change tries again
        return refusals

    def _apply(self, request: Request) -> None:
        op, user, size, _ = request
        granted = user in self._pool.map.users
        if op == "compact":
            self._pool.compact()
        elif op == "request" and granted:
            raise ValueError(f"user {user} already has a grant; resize or release it")
        elif op in ("resize", "release") and not granted:
            raise ValueError(f"user {user} has no grant")
        elif op == "request" or (size and not granted):
            self._pool.request(user, check_whole("a size", size, 1, MAX_COUNT))
        elif size:
            self._pool.resize(user, size)
        elif granted:
            self._pool.release(user)

    def _announce(self, start_block: int | None = None) -> None:
        """Publish the pool's map if it is new."""
        last, current = self._map, self._pool.map
        if current.replace(epoch=last.epoch, start_block=last.start_block) == last:
            return
        self._map = current.replace(epoch=last.epoch + 1, start_block=start_block)
        if self._running:
            self.message_port_pub(self._map_port, map_to_pmt(self._map))
        else:
            self._unsent.append(self._map)

    def _answer(self, message: Pmt) -> None:
        reply: dict[str, Any] = {"ok": True}
        with self._lock:
            try:
                request = parse_request(from_pmt(message))
                reply["op"] = request.op
                if request.op != "compact":
                    reply["user"] = request.user
                self._apply(request)
                self._announce(request.start_block)
            except Blocked as error:
                reply |= _refusal(error)
                if not self._has_subscribers(self._reply_port):
                    self._warn("blocked", f"refused a request: {error}")
            except Exception as error:
                reply |= _refusal(error)
                raise
            finally:
                if "user" in reply:
                    reply["size"] = self._map.size(reply["user"])
                answer = to_pmt(reply | {"epoch": self._map.epoch})
                self.message_port_pub(self._reply_port, answer)
                if not reply["ok"]:
                    self.message_port_pub(self._refused_port, answer)
