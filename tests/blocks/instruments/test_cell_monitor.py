"""The monitor on a cell's counters."""

from gnuradio.ifdma.blocks.instruments.cell_picture import CellPicture
from gnuradio.ifdma.cell.modem import maps_of
from gnuradio.ifdma.studies.cell_load import Flow
from support.cell import cell_of


def test_both_maps_and_the_busiest_of_many_members_are_shown():
    cell = cell_of(30, samples=False)
    cell.goodput(30, [Flow(17, True), Flow(29, False)])
    users, turn = cell.hub.stations(), cell.hub.turn
    traffic = {user["user"]: user["sent"] + user["received"] for user in users}
    picture = CellPicture.of({"users": users, **maps_of(turn.uplink, turn.downlink)}, traffic)
    assert len(picture.shown) == 12 and {17, 29} <= set(picture.shown)
    assert picture.summary == "30 members, 2 with traffic; the 12 busiest are shown"
    assert [picture.holdings(user) for user in (17, 29, 1)] == ["62 up, 1 down", "1 up, 62 down", "no grant"]
