"""No sample goes out with a setting that was not asked for. The virtual radio clips, as a USRP does."""

import subprocess
import sys
from pathlib import Path

import pytest
from gnuradio import ifdma, soapy, uhd
from gnuradio.ifdma.radios import settings
from gnuradio.ifdma.radios.device import Control

IFDMA = Path(sys.executable).with_name("ifdma")


@pytest.fixture(params=["uhd:type=soapy,", "soapy:"])
def name(request, tmp_path):
    return f"{request.param}driver=ifdma_virtual,medium={tmp_path}/air"


def test_the_command_refuses_a_frequency_out_of_range(launch, name):
    sender = launch(
        IFDMA, "tx", "--radio", name, "--freq", "24e9", "--user", f"1:32:{__file__}", stderr=subprocess.PIPE
    )
    message = sender.communicate(timeout=60)[1]
    assert sender.returncode == 2 and "cannot send at 24 GHz: it tunes from 0 Hz to 7 GHz" in message


@pytest.mark.parametrize(
    ("frequency", "rate", "gain", "cause"),
    [
        (-1e9, 2e6, 0, "cannot send at -1 GHz"),
        (1e9, 2e6, 91, "from -30 to 90 dB"),
        (1e9, 2e6, -31, "from -30 to 90 dB"),
        (1e9, 64e6, 0, "rate"),
    ],
)
def test_a_transmitter_refuses_what_it_would_clip(name, frequency, rate, gain, cause):
    with pytest.raises(ValueError, match=cause):
        ifdma.radio(name, rate, tx_freq=frequency, tx_gain=gain)


def test_a_receiver_takes_its_nearest_gain_and_says_so(name, caplog):
    assert ifdma.radio(name, rx_freq=1e9, rx_gain=120).stats()["rx_gain"] == 90
    assert "receive gain is 90 dB" in caplog.text


def test_a_slider_leaves_the_last_good_setting(name, caplog):
    radio = ifdma.radio(name, tx_freq=1e9)
    for frequency, gain in ((2e9, 20), (24e9, 200), ("high", float("nan"))):
        radio.set_tx_freq(frequency), radio.set_tx_gain(gain), radio.set_rx_gain(gain)
    assert (radio.stats()["tx_freq"], radio.stats()["tx_gain"]) == (2e9, 20)
    assert "cannot send at 24 GHz" in caplog.text and "gain of 200 dB" in caplog.text


def stock_sink(name):
    ifdma.guard_radios()
    library, _, arguments = name.partition(":")
    if library == "uhd":
        return uhd.usrp_sink(arguments, uhd.stream_args(cpu_format="fc32", channels=[0]), "")
    driver, _, rest = arguments.partition(",")
    return soapy.sink(driver, "fc32", 1, rest, "", [""], [""])


def test_a_slider_leaves_a_guarded_stock_block_its_last_good_setting(name, caplog):
    sink = stock_sink(name)
    for frequency, gain in ((2e9, 20), (24e9, 200)):
        if isinstance(sink, soapy.sink):
            sink.set_frequency(0, frequency), sink.set_gain(0, gain)
        else:
            sink.set_center_freq(uhd.tune_request(frequency), 0), sink.set_gain(gain, 0)
    read = sink.get_frequency if isinstance(sink, soapy.sink) else sink.get_center_freq
    assert (read(0), sink.get_gain(0)) == (2e9, 20)
    assert "cannot send at 24 GHz" in caplog.text and "gain of 200 dB" in caplog.text


def test_a_radio_that_overstates_its_range_is_caught_by_reading_back():
    """As a Pluto does, whose driver lists more than its chip tunes."""
    held = [0.0]

    def write(value):
        held[0] = max(value, 325e6)

    control = Control(True, write, lambda: held[0], lambda: [(70e6, 6e9)])
    with pytest.raises(ValueError, match="it tuned to 325 MHz instead"):
        settings.tune(control, 145e6)


def test_a_stage_can_still_be_set_by_its_name(tmp_path):
    arguments = f"driver=ifdma_virtual,medium={tmp_path}/air"
    first = stock_sink(f"soapy:{arguments}")
    second = stock_sink(f"uhd:type=soapy,{arguments}")
    first.set_gain(0, "AMP", 7), second.set_gain(8, "AMP", 0)
    assert (first.get_gain(0), second.get_gain(0)) == (7, 8)


def test_a_missing_virtual_radio_is_not_blamed_on_a_cable(tmp_path):
    script = f"""
import pathlib
from gnuradio.ifdma.installation import virtual_radio
virtual_radio.FOLDER = pathlib.Path({str(tmp_path)!r})
from gnuradio import ifdma
ifdma.radio("soapy:driver=ifdma_virtual,medium=air", rx_freq=1e9)
"""
    environment = {"HOME": str(tmp_path)}
    message = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True)
    assert "libsoapysdr-dev" in message.stderr and "plugged" not in message.stderr


def test_a_wrong_argument_of_the_virtual_radio_is_named(name):
    with pytest.raises(OSError, match="no argument 'colour'") as caught:
        ifdma.radio(f"{name},colour=red", rx_freq=1e9)
    assert "plugged" not in str(caught.value)
