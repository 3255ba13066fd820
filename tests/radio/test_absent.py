"""What the radio examples say when their radio is absent, or refuses a setting."""

import re
import subprocess
import sys

import pytest
from support import grc

NAMES = ["usrp_tx", "usrp_rx", "usrp_loopback", "usrp_access_point", "usrp_station", "soapy_tx", "soapy_rx"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("grcc")
    grc.compile_examples(folder, *NAMES, "radio_tx", "radio_rx")
    return folder


def run(folder, *arguments):
    environment = grc.environment(folder)
    command = [sys.executable, *arguments]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, timeout=90)


def virtual(folder):
    return ["--driver", "ifdma_virtual", "--device", f"medium={folder}/air"]


@pytest.mark.parametrize("name", NAMES)
def test_an_absent_radio_gets_two_plain_lines(folder, name):
    if name.startswith("usrp"):
        radio, finder = "type=soapy,driver=ifdma_absent", "uhd_find_devices"
        done = run(folder, f"{name}.py", "--device", radio)
    else:
        radio, finder = "driver=ifdma_absent,serial=7", "SoapySDRUtil"
        done = run(folder, f"{name}.py", "--driver", "ifdma_absent", "--device", "serial=7")
    assert done.returncode == 2 and "Traceback" not in done.stderr
    fault, mend = done.stderr[done.stderr.index("cannot open") :].splitlines()[:2]
    assert fault.startswith(f"cannot open the radio {radio} (") and "plugged in" in mend and finder in mend


@pytest.mark.parametrize("name", ["radio_tx", "radio_rx"])
def test_the_radio_block_is_as_plain(folder, name):
    done = run(folder, f"{name}.py", "--radio", "soapy:driver=ifdma_absent")
    assert done.returncode == 2 and "Traceback" not in done.stderr and "plugged in" in done.stderr


def test_a_wrong_antenna_gets_the_right_ones(folder):
    done = run(folder, "soapy_rx.py", *virtual(folder), "--antenna", "LNAW")
    assert done.returncode == 2 and "Traceback" not in done.stderr
    assert "needs another antenna" in done.stderr and "RX2" in done.stderr


def test_other_errors_keep_their_traceback(folder):
    script = "from gnuradio import ifdma; ifdma.explain_radio_errors(); ifdma.AirConfig(0)"
    (folder / "other.py").write_text(script)
    done = run(folder, "other.py")
    assert done.returncode == 1 and "Traceback" in done.stderr and "ValueError" in done.stderr


def test_grc_and_importers_keep_their_exception_hook(folder):
    script = f"""
import sys
from gnuradio import gr
from gnuradio.grc.core.platform import Platform
hook = sys.excepthook
platform = Platform(version=gr.version(), prefs=gr.prefs())
platform.build_library()
flowgraph = platform.make_flow_graph({str(grc.EXAMPLES / "soapy_tx.grc")!r})
flowgraph.rewrite(), flowgraph.validate()
import soapy_tx
assert flowgraph.is_valid() and sys.excepthook is hook
"""
    done = run(folder, "-c", script)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("name", ["usrp_tx", "soapy_tx"])
def test_an_example_does_not_send_on_another_frequency(folder, name):
    usrp = ["--device", f"type=soapy,driver=ifdma_virtual,medium={folder}/air"]
    done = run(folder, f"{name}.py", *(usrp if name == "usrp_tx" else virtual(folder)), "--freq", "24G")
    assert done.returncode == 2 and "cannot send at 24 GHz" in done.stderr and "Traceback" not in done.stderr


def test_every_example_with_a_radio_guards_it():
    for path in grc.EXAMPLES.glob("*.grc"):
        if re.search(r"id: (uhd_usrp|soapy)_\w*(sink|source)", text := path.read_text()):
            assert "ifdma.guard_radios()" in text, path
