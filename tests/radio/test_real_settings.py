"""What `ifdma.radio` sets through the real drivers, as the vendor's library sees it, and what it refuses."""

import pytest
from support import on_radio, standins

RX, TX = {"rx_freq": 915e6}, {"tx_freq": 925e6}
LNAH, LNAL, LNAW, BAND1, BAND2 = 1, 2, 3, 1, 2  # LimeSuite's paths


def opened(kind, folder, tuner="r820t", **options):
    radio = standins.Radio(kind, folder, tuner=tuner)
    return radio.call(on_radio.settings, **options), radio.settings()


def gain_of(settings, way):
    if not {"lna_gain", "txvga_gain"} & set(settings):
        return settings["gain" if way == "rx" else "tx_gain"]
    stages = ["lna_gain", "vga_gain"] if way == "rx" else ["txvga_gain"]
    return 14 * settings["amp"] + sum(settings[stage] for stage in stages)


@pytest.mark.parametrize(
    ("kind", "filter_width", "tx_gain"), [("bladerf", 1.7e6, 30), ("lime", 5e6, 30), ("pluto", 1.7e6, -59)]
)
def test_a_full_duplex_radio_is_set_and_read_back(tmp_path, kind, filter_width, tx_gain):
    stats, settings = opened(kind, tmp_path, **RX, **TX, rx_gain=25, tx_gain=30)
    made = {"sample_rate": 2e6, "frequency": 915e6, "tx_frequency": 925e6, "gain": 25, "tx_gain": tx_gain}
    assert (made | {"bandwidth": 1.7e6, "tx_bandwidth": filter_width}).items() <= settings.items()
    assert not settings.get("automatic_gain") and "gain_ignored" not in settings
    read = {"rx_gain": 25, "tx_gain": 30, "rx_filter": 1.7e6, "tx_filter": filter_width, **RX, **TX}
    assert (read | {"full_duplex": True, "timestamps": kind != "pluto"}).items() <= stats.items()


@pytest.mark.parametrize(("way", "gain"), [("rx", 20), ("rx", 70), ("rx", 110), ("tx", 20), ("tx", 55)])
def test_a_hackrfs_stages_add_up_to_its_gain(tmp_path, way, gain):
    radio = standins.Radio("hackrf", tmp_path)
    if way == "rx":
        stats = radio.call(on_radio.receive, 1, rx_gain=gain).stats
    else:
        stats = radio.call(on_radio.send, standins.noise(1), tx_gain=gain)
    settings = radio.settings()
    assert gain_of(settings, way) == stats[f"{way}_gain"] == gain
    assert settings["bandwidth"] == stats[f"{way}_filter"] == 1.75e6


@pytest.mark.parametrize(("tuner", "gain"), [("r820t", 20), ("e4000", 19)])
def test_either_tuner_of_an_rtl_sdr_takes_its_gain(tmp_path, tuner, gain):
    stats, settings = opened("rtlsdr", tmp_path, tuner, **RX, rx_gain=20)
    assert settings["gain"] == stats["rx_gain"] == gain
    assert not settings["automatic_gain"] and "gain_refused" not in settings
    assert not stats["timestamps"]


@pytest.mark.parametrize(
    ("options", "paths"),
    [
        (RX | TX, (LNAL, BAND1)),
        ({"rx_freq": 2.45e9, "tx_freq": 2.45e9}, (LNAH, BAND2)),
        (RX | TX | {"rx_antenna": "LNAW", "tx_antenna": "BAND2"}, (LNAW, BAND2)),
    ],
)
def test_a_limes_antenna_suits_its_frequency(tmp_path, options, paths):
    _, settings = opened("lime", tmp_path, **options)
    assert (settings["antenna"], settings["tx_antenna"]) == paths


@pytest.mark.parametrize("kind", ["bladerf", "lime", "pluto"])
def test_the_buffers_hold_no_more_than_the_latency(tmp_path, kind):
    radio = standins.Radio(kind, tmp_path)
    radio.call(on_radio.send, standins.noise(100), latency=0.02)
    settings = radio.settings()
    assert 0.005 <= settings["tx_buffer"] * settings.get("tx_buffers", 1) / 2e6 <= 0.02
    assert not settings.get("tones")


@pytest.mark.parametrize(
    ("kind", "way"),
    [*((kind, "rx") for kind in standins.KINDS), *((kind, "tx") for kind in standins.SENDERS)],
)
def test_frequency_and_gain_change_while_it_runs(tmp_path, kind, way):
    radio = standins.Radio(kind, tmp_path)
    stats, settings = radio.call(on_radio.retune, way, 868e6, 34), radio.settings()
    assert settings["tx_frequency" if way == "tx" and kind != "hackrf" else "frequency"] == 868e6
    assert gain_of(settings, way) == 34 - 89 * ((kind, way) == ("pluto", "tx"))
    assert (stats[f"{way}_freq"], stats[f"{way}_gain"], stats["failure"]) == (868e6, 34, "")
    assert "at 24 GHz" in radio.said


@pytest.mark.parametrize(
    ("kind", "options", "words"),
    [
        ("hackrf", RX | TX | {"timed": True}, "half duplex"),
        ("rtlsdr", TX, "cannot send"),
        ("rtlsdr", RX | {"timed": True}, "no timestamps"),
        ("rtlsdr", RX | {"sample_rate": 8e6}, "cannot run at a rate of 8 MS/s"),
        ("rtlsdr", {"rx_freq": 2.45e9}, "cannot receive at 2.45 GHz"),
        ("pluto", RX | TX | {"timed": True}, "no timestamps"),
        ("pluto", {"tx_freq": 144e6}, "it tunes from 325 MHz to 3.8 GHz"),
        ("pluto", RX | {"antennas": 2}, "on 2 antennas"),
        ("bladerf", TX | {"tx_gain": 70}, "gain of 70 dB"),
        ("lime", RX | {"rx_antenna": "RX2"}, "LNAW"),
    ],
)
def test_what_cannot_work_is_refused_before_any_sample(tmp_path, kind, options, words):
    refusal, settings = opened(kind, tmp_path, **options)
    assert words in refusal and standins.KINDS[kind].name in refusal
    assert not {"streaming", "tx_streaming"} & set(settings)


def test_a_link_on_one_hackrf_is_refused(tmp_path):
    radio = standins.Radio("hackrf", tmp_path)
    done = radio.ifdma(f"net link --user 1 --radio {radio.name} --tx-freq 915M --rx-freq 925M", status=2)
    assert "half duplex" in done.stderr


def test_a_missing_module_is_named_by_its_package(tmp_path):
    without_modules = standins.Radio("pluto", tmp_path)
    done = without_modules.ifdma("rx --radio soapy:driver=hackrf --freq 915M --out out", status=2)
    assert "apt install soapysdr-module-hackrf" in done.stderr
