"""From what the Pythons can do to a list of faults, each with its mend."""

import re
import shlex
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Literal, NamedTuple

from . import mends, virtual_radio, visibility
from .contents import PACKAGE
from .probe import LIBRARIES, STEPS
from .pythons import Python, examine, grc_executable

# The blocks need only SciPy of the libraries.
_GRC_STEPS = [
    step
    for step in STEPS
    if step == "scipy" or not (step in LIBRARIES or step.startswith(("virtual-", "drivers")))
]
_INSTALL_GNU_RADIO = "install GNU Radio 3.10 (on Debian or Ubuntu: sudo apt install gnuradio)"


class Finding(NamedTuple):
    check: str
    status: Literal["ok", "note", "fault"]
    detail: str
    mend: str | None = None


def diagnose() -> list[Finding]:
    with ThreadPoolExecutor() as pool:
        pending = pool.submit(examine, sys.executable, package=PACKAGE)
        executable = grc_executable()
        grc = examine(executable, _GRC_STEPS) if executable else None
        own = pending.result()
    findings = list(_own_findings(own, grc))
    if grc is None:
        detail = "neither gnuradio-companion nor grcc is on PATH as a Python script, so GRC was not checked"
        return [*findings, Finding("grc", "note", detail, "put GNU Radio's bin folder on PATH")]
    # Until this copy works, there is no point in showing it to GRC.
    return findings if own.error("flowgraph") else [*findings, *_grc_findings(grc)]


def diagnose_grc(executable: str) -> list[Finding]:
    return list(_grc_findings(examine(executable, _GRC_STEPS)))


def use_python(executable: str) -> str:
    return (
        f"install again with that Python: {shlex.quote(executable)} -m venv --system-site-packages VENV, "
        "then VENV/bin/pip install with gr-ifdma's folder, wheel or URL"
    )


def _own_findings(own: Python, grc: Python | None) -> Iterator[Finding]:
    numpy = _numpy("numpy", own)
    # The wrong NumPy can stop GNU Radio from importing; the wrong Python often has no NumPy at all.
    if own.error("gnuradio") and not (own["neighbours"].get("numpy") and numpy.status == "fault"):
        detail = f"{own.executable} cannot import GNU Radio ({own.error('gnuradio')})"
        if grc and not grc.error("gnuradio"):
            detail = f"wrong Python: {detail}, but {grc.executable} can"
            yield Finding("python", "fault", detail, use_python(grc.executable))
        else:
            yield Finding("python", "fault", detail, _INSTALL_GNU_RADIO)
        return
    if version := own["gnuradio"].get("version"):
        detail = f"{own.executable} is Python {own['python']['version']}, with GNU Radio {version}"
        if re.match(r"v?3\.\d\.", version):
            yield Finding("python", "fault", f"{detail}, which is too old", _INSTALL_GNU_RADIO)
            return
        yield Finding("python", "ok", detail)
    yield numpy
    if numpy.status == "fault":
        return
    if error := own.error("flowgraph"):
        detail = f"the blocks in {PACKAGE} do not run ({error})"
        yield Finding("blocks", "fault", detail, f"build and install gr-ifdma again for {own.executable}")
    else:
        yield Finding("blocks", "ok", f"a flowgraph runs with {PACKAGE}")
        yield _drivers(own)
        yield _virtual_radio(own)
    for name in LIBRARIES:
        yield _library(name, name, own)


def _drivers(python: Python) -> Finding:
    """Never a fault, since nobody has every radio."""
    check = "radio-drivers"
    if error := python.error("drivers"):
        return Finding(check, "note", f"they could not be listed ({error})", _INSTALL_GNU_RADIO)
    if missing := python["drivers"]["missing"]:
        mend = f"for those that you have: sudo apt install {' '.join(missing.values())}"
        return Finding(check, "note", f"there is no driver for: {', '.join(missing)}", mend)
    return Finding(check, "ok", "the HackRF, RTL-SDR, bladeRF, LimeSDR and Pluto have their drivers")


def _virtual_radio(python: Python) -> Finding:
    """Never a fault, since real radios and recordings work without it."""
    check = "virtual-radio"
    if not virtual_radio.is_built():
        return Finding(check, "note", virtual_radio.NOT_BUILT, virtual_radio.BUILD_MEND)
    if error := python.error("virtual-soapy"):
        mend = "build and install gr-ifdma again, with the headers of the SoapySDR that GNU Radio uses"
        return Finding(check, "note", f"it is in {virtual_radio.FOLDER}, but does not open ({error})", mend)
    if python.error("virtual-uhd"):
        detail = (
            "it opens behind the Soapy blocks, but not behind the UHD blocks, which the USRP examples use"
        )
        return Finding(check, "note", detail, virtual_radio.BRIDGE_MEND)
    return Finding(check, "ok", "it opens behind the UHD and the Soapy blocks")


def _numpy(check: str, python: Python) -> Finding:
    expected = python["neighbours"].get("numpy")
    if error := python.error("numpy"):
        wanted = f"NumPy {expected}" if expected else "NumPy"
        mend = f"remove any NumPy that pip put over the system's, or install {wanted} again"
        return Finding(check, "fault", f"{python.executable} cannot import NumPy ({error})", mend)
    version, folder = python["numpy"]["version"], python["numpy"]["folder"]
    if not expected or expected.split(".")[0] == version.split(".")[0]:
        return Finding(check, "ok", f"NumPy {version}")
    detail = f"NumPy {version} in {folder} hides {expected}, which GNU Radio was built for"
    if str(Path(folder).parent) in python["python"]["sites"]:
        mend = mends.pip(python.executable, python["python"]["managed"], "uninstall", "numpy")
    else:
        mend = f"take {Path(folder).parent} out of PYTHONPATH"
    return Finding(check, "fault", detail, mend)


def _library(check: str, name: str, python: Python) -> Finding:
    error, managed = python.error(name), python["python"]["managed"]
    if not error:
        return Finding(check, "ok", "imports")
    if name == "sigmf":
        detail = "without it SigMF recordings can be read but not written; raw ones such as .cf32 work"
        return Finding(check, "note", detail, mends.install_sigmf())
    pinned = f"numpy=={python['numpy']['version']}"
    mend = f"sudo apt install python3-{name}"
    if not managed:
        mend = mends.pip(python.executable, managed, "install", "--upgrade", name, pinned)
    return Finding(check, "fault", f"{python.executable} cannot import {name} ({error})", mend)


def _grc_findings(grc: Python) -> Iterator[Finding]:
    numpy = _numpy("grc-numpy", grc)
    if grc["neighbours"].get("numpy") and numpy.status == "fault":
        yield numpy
    elif error := grc.error("grc"):
        detail = f"GRC cannot start: its Python, {grc.executable}, fails ({error})"
        yield Finding("grc", "fault", detail, f"{_INSTALL_GNU_RADIO}, or set PYTHONPATH to its prefix")
    else:
        yield _sees(grc)
        yield _imports(grc)
        if grc.error("scipy"):
            yield _library("grc-scipy", "scipy", grc)


def _sees(grc: Python) -> Finding:
    missing, different = visibility.compare(grc["grc"]["block_paths"])
    register = mends.ifdma("register")
    if different:
        folder = different[0].parent
        detail = f"GRC loads another version of the blocks, from {folder}"
        registered = folder.is_relative_to(grc["grc"]["user_folder"])
        mend = register if registered else f"uninstall the gr-ifdma that put them there, then: {register}"
        return Finding("grc-sees", "fault", detail, mend)
    if missing:
        detail = f"GRC cannot see {len(missing)} of the blocks, such as {missing[0]}"
        return Finding("grc-sees", "fault", detail, register)
    return Finding("grc-sees", "ok", "GRC finds every block")


def _imports(grc: Python) -> Finding:
    register, who = mends.ifdma("register"), f"GRC's Python, {grc.executable},"
    if error := grc.error("package"):
        return Finding("grc-imports", "fault", f"{who} cannot import the blocks ({error})", register)
    if (folder := grc["package"]["folder"]) != str(PACKAGE):
        mend = f"{register}; if that is not enough, uninstall the other copy"
        return Finding("grc-imports", "fault", f"{who} imports another copy, from {folder}", mend)
    if error := grc.error("flowgraph"):
        detail = f"{who} finds the blocks but cannot run them ({error})"
        return Finding("grc-imports", "fault", detail, use_python(grc.executable))
    return Finding("grc-imports", "ok", f"{who} runs the blocks")
