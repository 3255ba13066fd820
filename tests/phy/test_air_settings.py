"""The settings that ask for air format 2."""

import pytest
from gnuradio import ifdma
from gnuradio.ifdma.phy.format.body_layout import pilot_blocks
from support.link import receive, send


def test_the_gaps_between_pilots_double_up_to_the_spacing():
    assert pilot_blocks(40, 16) == [0, 1, 3, 7, 15, 31, 39]
    assert pilot_blocks(20, 5) == [0, 1, 3, 7, 12, 17, 19]
    assert pilot_blocks(8, 2) == [0, 1, 3, 5, 7]


@pytest.mark.parametrize("spacing", [2, 3, 4, 15])
def test_a_receiver_learns_the_pilot_spacing_from_the_signal(spacing):
    sent, bursts = send({1: 16, 2: 7}, air=ifdma.AirConfig(pilot_spacing=spacing))
    assert receive(bursts)[0] == sent


@pytest.mark.parametrize(
    ("name", "value"), [("pilot_spacing", 1), ("pilot_spacing", 17), ("head_length", 0), ("head_length", 17)]
)
def test_a_setting_out_of_range_is_refused_by_name(name, value):
    with pytest.raises(ValueError, match=name):
        ifdma.AirConfig(**{name: value})
