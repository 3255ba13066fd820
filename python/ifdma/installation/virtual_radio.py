"""Where this copy's virtual radio is, and what to do if it is not there."""

import os

from .contents import PACKAGE

DRIVER = "ifdma_virtual"
FOLDER = PACKAGE / "soapy"
NOT_BUILT = "this install has no virtual radio, because it was built without SoapySDR's headers"
BUILD_MEND = (
    "install them (on Debian or Ubuntu: sudo apt install libsoapysdr-dev), then build and install gr-ifdma "
    "again (with pip, add --force-reinstall --no-deps --no-cache-dir)"
)
BRIDGE_MEND = "install UHD's bridge to SoapySDR (on Debian or Ubuntu: sudo apt install uhd-soapysdr)"


def is_built() -> bool:
    return any(FOLDER.glob(f"*{DRIVER}*"))


def find_virtual_radio() -> None:
    """Have SoapySDR look for our driver, here and in child processes. Call before it loads any."""
    folders = os.environ.get("SOAPY_SDR_PLUGIN_PATH", "").split(os.pathsep)
    if is_built() and str(FOLDER) not in folders:
        os.environ["SOAPY_SDR_PLUGIN_PATH"] = os.pathsep.join([str(FOLDER), *filter(None, folders)])
