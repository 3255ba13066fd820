"""A whole cell: stations join and swap files while visitors come and go, and then all send flat out."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path as FilePath
from statistics import fmean
from typing import Any

import numpy as np

from ..allocation.bins import check_whole
from ..allocation.own_policy import OwnPolicy
from ..blocks.instruments.palette import colours_by_bin, user_colour
from ..cell.events import Change, Received
from ..cell.protocol.layout import most_bytes
from ..cell.station.modem import AUTO, StationModem
from ..channels.fading import random_echoes
from ..phy.air import AirConfig
from ..phy.format.body_layout import data_blocks
from ..phy.format.header_fields import Plan
from ..phy.format.mcs import Mcs, parse_mcs
from ..phy.format.uplink_timing import burst_chips
from ..simulation.cell_medium import ACCESS_POINT, SAMPLE_RATE, Path, SimulatedCell
from ..transport.outbox import Outbox
from ..transport.sessions import SEGMENT_OVERHEAD
from .plotting import new_figure

_PACKET = 200
_SETTLING_FRAMES = 16
_SHARED_PART = 0.375  # of a frame, that each direction has while both are busy on one frequency
_MAX_STATIONS = 1023
_NAMED_STATIONS = 16  # in the picture's legend


@dataclass(frozen=True)
class Scenario:
    stations: int = 8
    file_size: int | None = None  # each way; by default about 80 frames' worth
    snr_db: float = 15.0  # of the downlink, at the weakest station
    spread_db: float = 20.0
    ppm: float = 20.0
    round_trip: float = 40.0  # chips
    visitors: bool = True
    saturated_frames: int = 100
    max_seconds: float = 30.0
    policy: str | OwnPolicy = "min-small-change"
    seed: int = 0
    size: int | str | None = None  # of each station; by default an equal share, or automatic if there is none
    adaptive: bool = False  # the schemes are automatic
    busy: int | None = None  # stations that send flat out at the end; by default all
    fading: str = ""
    doppler_hz: float = 5.0
    antennas: int = 1  # of the access point
    max_streams: int | None = None  # of each station
    duplex: str = "frequency"


class CellRun:
    def __init__(self, air: AirConfig, scenario: Scenario, progress: Callable[[], Any] = bool) -> None:
        total = air.num_subcarriers
        count = check_whole("the number of stations", scenario.stations, 1, _MAX_STATIONS)
        self._automatic = scenario.size == AUTO or (scenario.size is None and count >= total)
        self.plans: list[tuple[Plan, Plan]] = []  # of each frame's uplink and downlink
        self.changes: list[tuple[float, Change]] = []  # as the access point saw them
        self.arrivals: dict[int, list[tuple[float, int]]] = defaultdict(list)  # times, and bytes so far
        self._air, self._scenario, self._progress = air, scenario, progress
        self._cell = cell = SimulatedCell(
            air,
            scenario.snr_db + scenario.spread_db,
            scenario.seed,
            duplex=scenario.duplex,
            policy=scenario.policy,
        )
        self._access_point = cell.start_access_point(
            cell.rng.choice([-1, 1]) * scenario.ppm, antennas=scenario.antennas
        )
        self._users = range(1, count + 1)
        self._size = scenario.size if isinstance(scenario.size, int) else max(1, 3 * total // 4 // count)
        if not self._automatic:
            if count >= total:
                raise ValueError(
                    f"at most {total - 1} stations of fixed size fit into M = {total}: give --size auto"
                )
            check_whole(f"the size of each of {count} stations", self._size, 1, (total - 1) // count)
        self._busy = self._users[
            : check_whole("the number of busy stations", scenario.busy or count, 1, count)
        ]
        self._joined: dict[int, float] = {}
        self._got: dict[tuple[bool, int], bytearray] = defaultdict(bytearray)  # by (uplink, user)
        self._frames = 0
        self._last_sizes: dict[int, int] = {}  # on the uplink
        self._stations: dict[int, StationModem] = {}
        # Each range is spanned from end to end, in an order of its own.
        shares = [cell.rng.permutation(np.linspace(1, 0, count)) for _ in range(3)]
        for user, *own in zip(self._users, *shares, strict=True):
            self._start(user, AUTO if self._automatic else self._size, *own)

    def run(self) -> dict[str, Any]:
        files = self._swap_files()
        whole = {key: self._got[key] == data for key, data in files.items()}
        goodput = self._saturate() if self._scenario.saturated_frames else {}
        counters = self._access_point.stats()
        heard = {row["user"]: row for row in counters["users"]}
        stations = []
        for user in self._users:
            radio, own = self._cell.radios[user], self._stations[user].stats()
            stations.append(
                {
                    "user": user,
                    "ppm": radio.ppm - self._cell.radios[ACCESS_POINT].ppm,
                    "round_trip": radio.path.round_trip,
                    "loss_db": radio.path.loss_db,
                    "joined_s": self._joined.get(user),
                    **{name: own[name] for name in ("requests", "advance", "attenuation_db", "resent")},
                    "size": self._last_sizes.get(user, 0),
                    "uplink_mcs": own["tx_mcs"],
                    "downlink_mcs": own["mcs"],
                    "snr_db": heard.get(user, {}).get("snr_db"),
                    "whole": whole[True, user] and whole[False, user],
                    "goodput_bps": goodput.get(user),
                }
            )
        ideal = fmean(self._ideal_rate(up) for up, _ in self.plans[-self._scenario.saturated_frames or -1 :])
        joins = [row["joined_s"] for row in stations]
        return {
            "stations": stations,
            "file_bytes": len(files[True, 1]),
            "whole": all(whole.values()),
            "all_joined_s": None if None in joins else max(joins),
            "goodput_bps": sum(goodput.values()) if goodput else None,
            "ideal_bps": ideal,
            "efficiency": sum(goodput.values()) / ideal if goodput and ideal else None,
            **{key: value for key, value in counters.items() if key == "antennas"},
            "collisions": self._access_point.cell.collisions,
            "air_seconds": self._cell.time,
            "events": [{"time_s": time, **change._asdict()} for time, change in self.changes],
        }

    def _start(self, user: int, size: int | str, clock: float, distance: float, loss: float) -> None:
        scenario, echoes = self._scenario, 0.3 * random_echoes(self._cell.rng, min(8, self._air.cp_len))
        echoes[0] = 1
        steady = (1,) if scenario.fading else tuple(echoes / np.linalg.norm(echoes))
        round_trip, loss_db = distance * scenario.round_trip, loss * scenario.spread_db
        path = Path(round_trip, loss_db, steady, scenario.fading, scenario.doppler_hz)
        self._stations[user] = self._cell.start_station(
            user,
            size,
            (2 * clock - 1) * scenario.ppm,
            path,
            mcs=AUTO if scenario.adaptive else None,
            max_streams=scenario.max_streams if user in self._users else None,
        )

    def _step(self) -> None:
        cell = self._cell
        self._frames += 1
        for where, event in cell.step():
            if isinstance(event, Received):
                got = self._got[where == ACCESS_POINT, event.user]
                got += event.payload
                if where == ACCESS_POINT:
                    self.arrivals[event.user].append((cell.time, len(got)))
            elif isinstance(event, Change) and where == ACCESS_POINT:
                self.changes.append((cell.time, event))
            elif isinstance(event, Change) and event.event == "joined":
                self._joined.setdefault(event.user, cell.time)
        turn = self._access_point.cell.turn
        self.plans.append((turn.uplink, turn.downlink))
        self._last_sizes |= {user: terms.size for user, terms in turn.up.items()}
        self._progress()

    def _swap_files(self) -> dict[tuple[bool, int], bytes]:
        size = self._scenario.file_size
        if size is None:
            share = min(1, self._air.num_subcarriers / len(self._users))  # of the time
            share *= _SHARED_PART if self._scenario.duplex == "time" else 1
            size = round(80 * share) * max(
                1, self._capacity(parse_mcs(self._air.mcs), self._size) - SEGMENT_OVERHEAD
            )
        files = {(up, user): self._cell.rng.bytes(size) for up in (True, False) for user in self._users}
        for (up, user), data in files.items():
            outbox = (self._stations[user] if up else self._access_point).outboxes[user]
            for at in range(0, size, _PACKET):
                outbox.put(data[at : at + _PACKET])
        script = self._visits() if self._scenario.visitors else {}
        while self._cell.time < self._scenario.max_seconds and (
            script
            or set(self._access_point.cell.members) != set(self._users)
            or any(len(self._got[key]) < size for key in files)
        ):
            script.pop(self._frames, bool)()
            for user in self._stations.keys() - self._users:
                self._fill(self._stations[user].outboxes[user])
            self._step()
        return files

    def _visits(self) -> dict[int, Callable[[], Any]]:
        """By frame: one visitor resizes and leaves, one is killed, and one is killed and comes back."""
        free = self._air.num_subcarriers - 1 - self._size * len(self._users)
        free = max(free, self._air.num_subcarriers // 4 * self._automatic)
        size, (first, second, third) = free // 4, range(len(self._users) + 1, len(self._users) + 4)
        if not size:
            return {}

        def start(user: int) -> Callable[[], None]:
            return lambda: self._start(user, size, *self._cell.rng.random(3))

        def resize(user: int, size: int) -> Callable[[], None]:
            return lambda: self._stations[user].set_size(size)

        return {
            15: start(first),
            20: start(second),
            25: start(third),
            45: resize(first, 2 * size),
            50: lambda: self._cell.kill(second),
            55: lambda: self._cell.kill(third),
            60: start(third),
            65: resize(first, (size + 1) // 2),
            85: resize(first, 0),
            95: resize(third, 0),
        }

    def _saturate(self) -> dict[int, float]:
        """The busy stations send flat out. Returns each one's uplink goodput in bits a second."""
        cell, scenario = self._cell, self._scenario

        def send(frames: int) -> None:
            for _ in range(frames):
                for user in self._busy:
                    self._fill(self._stations[user].outboxes[user])
                self._step()

        if (
            scenario.size is None and not self._automatic
        ):  # the visitors have gone, so everybody takes its share of the whole band
            size, stations = (self._air.num_subcarriers - 1) // len(self._users), self._stations
            for user in self._users:
                stations[user].set_size(size)
            deadline = cell.time + scenario.max_seconds
            while cell.time < deadline and any(stations[user].station.size != size for user in self._users):
                send(1)
        send(_SETTLING_FRAMES + len(self._busy) * self._automatic)  # each has to ask for its first grant
        start, before = cell.time, {user: len(self._got[True, user]) for user in self._busy}
        send(scenario.saturated_frames)
        return {
            user: 8 * (len(self._got[True, user]) - had) / (cell.time - start) for user, had in before.items()
        }

    def _fill(self, outbox: Outbox) -> None:
        while outbox.backlog < 2 * most_bytes(self._air):
            outbox.put(bytes(_PACKET))

    def _capacity(self, mcs: Mcs, size: int) -> int:
        return mcs.capacity(size * data_blocks(self._air.frame_blocks, self._air.pilot_spacing))

    def _ideal_rate(self, plan: Plan) -> float:
        """With whole bodies back to back, nothing lost, and every byte of a segment counted as payload."""
        seconds = 2 * burst_chips(self._air, self._air.frame_blocks) / SAMPLE_RATE
        busy = ((user, mcs) for user, mcs in plan.schemes.items() if user in self._busy)
        return 8 * sum(self._capacity(mcs, plan.map.size(user)) for user, mcs in busy) / seconds

    def draw(self, picture: FilePath) -> None:
        figure = new_figure(9, 8)
        *above, below = figure.subplots(3, sharex=True, height_ratios=[5, 5, 4])
        colours_of = cache(colours_by_bin)
        extent = (0, self._cell.time, 0, self._air.num_subcarriers)
        for axes, way, plans in zip(
            above, ("uplink", "downlink"), zip(*self.plans, strict=True), strict=True
        ):
            colours = np.stack([colours_of(plan.map) for plan in plans], axis=1)
            axes.imshow(colours, aspect="auto", interpolation="nearest", origin="lower", extent=extent)
            axes.set(ylabel="bin", title=f"Who holds which subcarriers of the {way}")
        crowded = len(self.arrivals) > _NAMED_STATIONS
        for user, arrivals in sorted(self.arrivals.items()):
            times, sizes = np.transpose(arrivals)
            label = str(user) if user in self._users else f"{user} (visitor)"
            shown = label if not crowded or user not in self._users else None
            below.plot(
                times,
                sizes / 1e3,
                "-" if user in self._users else "--",
                color=user_colour(user),
                label=shown,
                linewidth=0.5 if crowded else None,
            )
        below.set(xlabel="air time (s)", ylabel="kB received from each station")
        if below.get_legend_handles_labels()[0]:
            below.legend(ncols=3, fontsize="small", loc="upper left")
        figure.savefig(picture)
