"""Settings that change while a cell runs."""

import numpy as np
import pytest
from gnuradio import blocks, ifdma
from support.flowgraph import collect
from support.midway import At
from test_one_flowgraph import AIR, PERIOD, Loop, exchange, head


def with_mcs(mcs, **others):
    return ifdma.AirConfig(frame_blocks=AIR.frame_blocks, mcs=mcs, **others)


def test_stations_change_their_schemes_without_leaving_or_losing_a_packet(caplog):
    first_schemes = [None, "bpsk-1/2", "qpsk-1/2", "auto", "8psk-1/2"]
    stations = [ifdma.station(AIR, n, 8, mcs=mcs, continuous=True) for n, mcs in enumerate(first_schemes)]

    def change():
        for block in loop.hub, *stations:
            block.set_air(with_mcs("16qam-1/2"))
        for station, mcs in zip(stations[1:], ["8psk-2/3", "auto", "qpsk-3/4"], strict=False):
            station.set_mcs(mcs)

    at = At(45 * PERIOD, change)
    loop = Loop(stations, after=[at, head(110)])
    events = collect(loop, loop.hub, "event")
    exchange(loop)
    schemes = [(user["mcs"], user["tx_mcs"]) for user in loop.hub.stats()["users"]]
    assert all(scheme.startswith(("64qam", "256qam", "16qam-ldpc")) for scheme in schemes.pop(2))
    assert schemes == [(mcs, mcs) for mcs in ("16qam-1/2", "8psk-2/3", "qpsk-3/4", "8psk-1/2")]
    assert [event["event"] for event in events.values()] == ["joined"] * 5 + ["lost"] * 5  # at the end
    assert not caplog.records


@pytest.mark.parametrize("role", ["access point", "station"])
def test_an_amplitude_changes_while_the_cell_runs(role):
    station, sink = ifdma.station(AIR, 1, 32, continuous=True), blocks.vector_sink_c()
    at = At(40 * PERIOD, lambda: block.set_amplitude(0.125))
    loop = Loop([station], after=[at, head(60)])
    block = station if role == "station" else loop.hub
    loop.connect(block, sink)
    exchange(loop)
    frames = np.abs(sink.data()[: 58 * PERIOD]).reshape(58, -1)
    # The change falls anywhere in the frames that are on their way round the loop, so those are left out.
    before, after = (np.sqrt(np.mean(part[part > 0.01] ** 2)) for part in (frames[24:33], frames[52:]))
    assert after / before == pytest.approx(0.5, rel=0.1)


def test_bad_settings_are_logged_and_change_nothing(caplog):
    station = ifdma.station(AIR, downlink_freq=922e6, uplink_freq=908e6)
    station.set_amplitude(0)
    station.set_mcs("fast")
    station.set_air(with_mcs("8psk-1/2", cp_len=8))
    station.set_uplink_freq(922e6)
    station.set_packet_size(0)
    assert station.stats()["refused"] == 5 and station.stats()["mcs"] == AIR.mcs
    assert "the air's cp_len cannot change" in caplog.text and "further apart" in caplog.text


def test_a_retuned_station_corrects_its_uplink_for_the_new_carriers():
    station = ifdma.station(AIR, downlink_freq=922e6, uplink_freq=908e6, sample_rate=2e6)
    station.set_downlink_freq(2420e6)
    station.set_uplink_freq(2400e6)
    clock = station._core.modem._clock
    clock.hear(-10e-6 * 2420e6 / 2e6, None, PERIOD)  # as a clock that is 10 ppm fast hears it
    assert clock.correction() == pytest.approx((10e-6, -10e-6 * 2400e6 / 2e6))
