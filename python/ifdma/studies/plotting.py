"""Figures, made without a display, and pictures of maps."""

from typing import Any

from matplotlib.figure import Figure

from ..allocation.maps import SubcarrierMap
from ..blocks.instruments.palette import colours_by_bin, colours_by_subcarrier, user_colour


def new_figure(width: float = 7, height: float = 4.5) -> Figure:
    return Figure(figsize=(width, height), dpi=100, layout="constrained")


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
