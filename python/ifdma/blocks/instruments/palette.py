"""The colour of each user, the same in the monitor and in plots."""

import colorsys

import numpy as np
from numpy.typing import NDArray

from ...allocation.bins import subcarrier_of
from ...allocation.maps import SubcarrierMap

_FREE, _RESERVED = (0.92, 0.92, 0.92), (0.2, 0.2, 0.2)


def user_colour(user: int) -> tuple[float, float, float]:
    # Steps of the golden ratio keep any run of users far apart in hue.
    return colorsys.hsv_to_rgb(
        user * 0.618034 % 1, 0.75 - 0.25 * (user // 8 % 2), 0.85 - 0.2 * (user // 5 % 2)
    )


def colours_by_subcarrier(subcarrier_map: SubcarrierMap) -> NDArray[np.float64]:
    colours = np.full((subcarrier_map.num_subcarriers, 3), _FREE)
    colours[list(subcarrier_map.reserved)] = _RESERVED
    for user in subcarrier_map.users:
        colours[subcarrier_map.subcarriers(user)] = user_colour(user)
    return colours


def colours_by_bin(subcarrier_map: SubcarrierMap) -> NDArray[np.float64]:
    order = [subcarrier_of(index, subcarrier_map.factors) for index in range(subcarrier_map.num_subcarriers)]
    return colours_by_subcarrier(subcarrier_map)[order]
