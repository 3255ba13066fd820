"""What the monitor shows of a cell, from an access point's or a station's counters."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from ...allocation.maps import SubcarrierMap

_MOST_SHOWN = 12  # stations, each with its constellation; more are not taken in at a glance


class CellPicture(NamedTuple):
    uplink: SubcarrierMap
    downlink: SubcarrierMap
    heard: SubcarrierMap  # whichever of the two this end receives
    shown: list[int]
    summary: str

    @classmethod
    def of(cls, stats: Mapping[str, Any], traffic: Mapping[int, float]) -> "CellPicture":
        """`traffic` is what each member has lately carried, in any unit."""
        uplink, downlink = (SubcarrierMap.from_dict(stats[f"{way}_map"]) for way in ("uplink", "downlink"))
        if "users" not in stats:
            return cls(uplink, downlink, downlink, list(traffic), "")
        granted = {*uplink.users, *downlink.users}
        busiest = sorted(traffic, key=lambda user: (-traffic[user], user not in granted, user))
        summary = f"{len(traffic)} members, {sum(map(bool, traffic.values()))} with traffic"
        if len(traffic) > _MOST_SHOWN:
            summary += f"; the {_MOST_SHOWN} busiest are shown"
        return cls(uplink, downlink, uplink, sorted(busiest[:_MOST_SHOWN]), summary)

    def holdings(self, user: int) -> str:
        up, down = self.uplink.size(user), self.downlink.size(user)
        return f"{up} up, {down} down" if up or down else "no grant"
