"""A pool that stands in for the allocator block, beside a simulated access point."""

from typing import Any

from ..allocation.own_policy import PolicyError
from ..allocation.pool import Blocked, SubcarrierPool
from ..cell.access_point.control import AccessPoint
from ..cell.events import Ask, Event


class Allocator:
    def __init__(self, hub: AccessPoint, **options: Any) -> None:
        self._hub, self._pool = hub, SubcarrierPool(hub.layout.air.num_subcarriers, **options)
        hub.band.set_options(options)
        hub.set_map(self._pool.map)

    def take_events(self) -> list[Event]:
        """The access point's, once every request among them has been answered."""
        events, pending = [], self._hub.events
        while pending:
            events += (fresh := pending.copy())
            pending.clear()
            for event in fresh:
                if isinstance(event, Ask):
                    self._answer(event)
        return events

    def _answer(self, ask: Ask) -> None:
        pool = self._pool
        try:
            if ask.size:
                (pool.resize if pool.map.size(ask.user) else pool.request)(*ask)
            elif pool.map.size(ask.user):
                pool.release(ask.user)
            self._hub.set_map(pool.map)
        except Blocked as refusal:
            self._hub.members.refuse(ask.user, refusal.reason)
        except PolicyError:
            raise
        except ValueError:  # the map does not fit a beacon, and the access point has refused it
            pass
