"""ifdma.radio with timed=True on a virtual Pluto, as a second radio hears it."""

import pmt
import pytest
from gnuradio import blocks, gr, ifdma
from support import standins
from support.flowgraph import data, finish
from support.untimed import FREQ, PERIOD, RATE, burst, errors_of, listen_to_itself, witnessed
from test_radio_block import at, tag

BURSTS = {number: burst(number) for number in range(5, 30)}


@pytest.mark.parametrize(("slips", "gaps"), [("rx_slips=0.12:3001", [3001]), ("tx_slips=0.12:3001", [])])
def test_bursts_keep_their_times_across_a_slip(tmp_path, slips, gaps):
    errors, found, stats, _ = witnessed(tmp_path, f"coupling=-20,turnaround=200e-6,{slips}", BURSTS, 0.35)
    assert all(errors[number] == 0 for number in (*range(7, 12), *range(17, 30)))
    assert sum(map(bool, errors.values())) <= 2 and found == gaps
    assert (stats["slips"], stats["markers"], stats["late"], stats["lost"]) == (1, 2, 0, sum(gaps))
    assert stats["hears_itself"] and 0 < stats["withheld"] <= 6


def test_bursts_with_too_little_notice_are_late(tmp_path):
    errors, _, stats, _ = witnessed(tmp_path, "coupling=0", BURSTS, 0.33, notice=PERIOD // 2)
    assert not errors and stats["late"] >= 20 and stats["late"] + stats["withheld"] == len(BURSTS)


def test_a_source_that_ends_has_its_bursts_sent(tmp_path):
    sent, name = BURSTS[10], f"soapy:driver=ifdma_virtual,medium={tmp_path}/air,like=pluto"
    marks = [tag(0, "tx_time", at(10 * PERIOD / RATE)), tag(len(sent) - 1, "tx_eob", pmt.PMT_T)]
    flowgraph, record = gr.top_block(), blocks.vector_sink_c()
    radio = ifdma.radio(name, RATE, FREQ, FREQ, timed=True, latency=0.02)
    flowgraph.connect(blocks.vector_source_c(sent, tags=marks), radio, blocks.head(8, 15 * PERIOD), record)
    flowgraph.start()
    finish(flowgraph)
    assert errors_of({10: sent}, data(record)) == {10: 0} and radio.stats()["sent"] == len(sent)


@pytest.mark.parametrize("frequencies", [(FREQ, None), (None, FREQ), (FREQ, FREQ + 10e6)])
def test_it_needs_both_directions_on_one_frequency(tmp_path, frequencies):
    with pytest.raises(ValueError, match=r"no timestamps.*on one frequency"):
        ifdma.radio(
            f"soapy:driver=ifdma_virtual,medium={tmp_path}/air,like=pluto", RATE, *frequencies, timed=True
        )


def test_real_libiio_keeps_time_across_an_underflow(tmp_path):
    radio = standins.Radio("pluto", tmp_path).share(tmp_path / "air", 0)
    radio.underflow(12 * PERIOD, 3001)
    errors, stats = radio.call(listen_to_itself, BURSTS, 0.35)
    assert all(errors[number] == 0 for number in (*range(7, 11), *range(18, 30)))
    assert (stats["slips"], stats["late"]) == (1, 0) and stats["withheld"] > 0
