"""Figures, made without a display, and pictures of maps."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from ..allocation.bins import subcarrier_of
from ..allocation.maps import SubcarrierMap

FREE, RESERVED = (0.94, 0.94, 0.94), (0.2, 0.2, 0.2)


def new_figure(width: float = 7, height: float = 4.5) -> Figure:
    return Figure(figsize=(width, height), dpi=100, layout="constrained")


def user_colour(user: int) -> tuple[float, float, float]:
    red, green, blue, _ = colormaps["tab20"]((2 * user + user // 10) % 20)
    return red, green, blue


def colours_by_subcarrier(subcarrier_map: SubcarrierMap) -> Any:
    colours = np.full((subcarrier_map.num_subcarriers, 3), FREE)
    colours[list(subcarrier_map.reserved)] = RESERVED
    for user in subcarrier_map.users:
        colours[subcarrier_map.subcarriers(user)] = user_colour(user)
    return colours


def colours_by_bin(subcarrier_map: SubcarrierMap) -> Any:
    order = [subcarrier_of(index, subcarrier_map.factors) for index in range(subcarrier_map.num_subcarriers)]
    return colours_by_subcarrier(subcarrier_map)[order]


def draw_map(bins: Any, subcarriers: Any, subcarrier_map: SubcarrierMap) -> None:
    """Onto two axes."""
    for axes, colours, label in (
        (bins, colours_by_bin(subcarrier_map), "bin"),
        (subcarriers, colours_by_subcarrier(subcarrier_map), "subcarrier (0 is DC)"),
    ):
        axes.imshow(colours[None], aspect="auto", interpolation="nearest")
        axes.set(xlabel=label, yticks=[])
    shown = subcarrier_map.users[:12]
    for user in shown:
        bins.fill([], [], color=user_colour(user), label=f"user {user} ({subcarrier_map.size(user)})")
    if shown:
        bins.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=6, frameon=False)
