"""The traffic source block."""

import itertools
import threading
from collections import deque
from random import Random
from typing import Any

from ...allocation.bins import check_whole
from ...allocation.maps import MAX_COUNT
from ...allocation.traffic import Traffic
from ..plumbing.base import Block
from ..plumbing.pmts import Pmt, describe, from_pmt, to_pmt

_RECENT = 100  # arrivals; few enough to follow a change of load, and enough to be steady


class traffic_source(Block):
    """Drives an allocator with the paper's arrivals and departures: connect `request` and `reply` both ways.

    A user stays `holding_time` seconds on average; with 0, events follow each other at once. The block ends
    after `arrivals` of them, if that is not 0. Each event waits for its reply, so a seed fixes the run.
    The blocking figures go out on `stats` after each arrival, for the monitor.
    """

    def __init__(
        self,
        num_subcarriers: int = 64,
        load: float = 0.5,
        *,
        max_size: int | None = None,
        holding_time: float = 5.0,
        arrivals: int = 0,
        seed: int = 0,
    ) -> None:
        self._traffic = Traffic(num_subcarriers, load, max_size)
        self.set_holding_time(holding_time)
        self.set_arrivals(arrivals)
        super().__init__("traffic_source")
        self._load, self._rng = load, Random(seed)
        self._present: list[int] = []
        self._foreign: set[int] = set()  # ids that the allocator has granted to somebody else
        self._asked: dict[str, Any] | None = None
        self._counts = dict.fromkeys(("arrivals", "offered", "overload", "fragmentation"), 0)
        self._timer: threading.Timer | None = None
        self._recent: deque[tuple[int, bool]] = deque(maxlen=_RECENT)  # each size, and if it was blocked
        self._port, self._stats_port = self._add_output("request"), self._add_output("stats")
        self._add_input("reply", self._on_reply)

    def set_load(self, load: float) -> None:
        with self._setting():
            self._traffic = Traffic(self._traffic.num_subcarriers, load, self._traffic.max_size)
            self._load = load

    def set_max_size(self, max_size: int | None) -> None:
        """With 0 or None, it is M."""
        self._traffic = Traffic(self._traffic.num_subcarriers, self._load, max_size or None)

    def set_holding_time(self, holding_time: float) -> None:
        """From the next event on."""
        if not holding_time >= 0:
            raise ValueError(f"holding_time must not be negative, as {holding_time!r} is")
        self._holding_time = holding_time

    def set_arrivals(self, arrivals: int) -> None:
        self._limit = check_whole("arrivals", arrivals, 0, MAX_COUNT)

    def stats(self) -> dict[str, float]:
        """The arrivals so far, and the shares of their load blocked in all and by fragmentation."""
        counts = dict(self._counts)
        offered = max(counts["offered"], 1)
        return {
            "arrivals": counts["arrivals"],
            "p_blocked": (counts["overload"] + counts["fragmentation"]) / offered,
            "p_fragmented": counts["fragmentation"] / offered,
        }

    def start(self) -> bool:
        super().start()
        self._end_with_subscribers(self._port)
        if self._asked is None:
            self._schedule()
        return True

    def stop(self) -> bool:
        if self._timer:
            self._timer.cancel()
        return super().stop()

    def _schedule(self) -> None:
        delay = self._holding_time * self._rng.expovariate(sum(self._traffic.rates) + len(self._present))
        if self._limit and self._counts["arrivals"] >= self._limit:
            self._end()
        elif delay:
            self._timer = threading.Timer(delay, self._ask)
            self._timer.daemon = True
            self._timer.start()
        else:
            self._ask()

    def _ask(self) -> None:
        traffic, present = self._traffic, set(self._present)
        size = self._rng.choices([*traffic.sizes, 0], [*traffic.rates, len(present)])[0]
        if size:
            user = next(
                user for user in itertools.count(1) if user not in present and user not in self._foreign
            )
            self._asked = {"op": "request", "user": user, "size": size}
        else:
            self._asked = {"op": "release", "user": self._present.pop(self._rng.randrange(len(present)))}
        self.message_port_pub(self._port, to_pmt(self._asked))

    def _report(self) -> None:
        if self._has_subscribers(self._stats_port):
            blocked = sum(size for size, refused in self._recent if refused)
            lately = {"p_blocked_lately": blocked / sum(size for size, _ in self._recent)}
            self.message_port_pub(self._stats_port, to_pmt(self.stats() | lately))

    def _on_reply(self, message: Pmt) -> None:
        reply, asked = from_pmt(message), self._asked
        if not isinstance(reply, dict) or "ok" not in reply:
            raise ValueError(f"not an allocator's reply: {describe(message)}")
        if asked is None or (reply.get("op"), reply.get("user")) != (asked["op"], asked["user"]):
            return  # somebody else's
        if asked["op"] == "request" and reply.get("reason") == "invalid":
            self._foreign.add(asked["user"])
        elif asked["op"] == "request":
            self._counts["arrivals"] += 1
            self._counts["offered"] += asked["size"]
            if reply["ok"]:
                self._present.append(asked["user"])
            elif reply.get("reason") in ("overload", "fragmentation"):
                self._counts[reply["reason"]] += asked["size"]
            self._recent.append((asked["size"], not reply["ok"]))
            self._report()
        self._asked = None
        self._schedule()
