from support.cell import Cell, give

PIECE = 256  # samples


def test_an_idle_cells_host_has_time_to_reply_before_the_next_beacon_is_made():
    cell, spare = Cell(), []
    hub, station = cell.hub, cell.join(size="auto", mcs="auto")
    cell.until(lambda: station.station.session), cell.run(40)
    push, period = hub.push, 2 * hub.cell.layout.period

    def push_in_pieces(samples):
        for at in range(0, len(samples), PIECE):
            before = hub.outboxes[1].counts["received"]
            push(samples[at : at + PIECE])
            if hub.outboxes[1].counts["received"] > before:
                spare.append((hub.frames + 1) * period - hub.now)

    hub.push = push_in_pieces
    give(station.station.outbox, 1, 84)
    cell.until(lambda: spare)
    assert 0.002 * 2e6 < spare[0] < period * 0.6
