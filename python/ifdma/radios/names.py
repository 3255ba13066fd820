"""A radio's name: its library, a colon, and the device's arguments."""

import dataclasses
import re
from typing import NamedTuple

from ..installation import virtual_radio
from . import habits
from .device import CannotOpen
from .habits import Habits

# With less than this, each library would search for every kind of radio, on the network too.
_NAMED = re.compile(r"uhd:(.*,)?(type|addr)=\w|soapy:driver=\w|iio:uri=(ip:[\w\[]|usb:|serial:|local:)")
_IMITATED = {**habits.SOAPY, "pluto": habits.SOAPY["plutosdr"], "b200": habits.USRP}
_FINDERS = {"uhd": "uhd_find_devices", "soapy": "SoapySDRUtil --find", "iio": "iio_info -s"}


class Name(NamedTuple):
    library: str
    arguments: str

    @classmethod
    def parse(cls, text: str) -> "Name":
        if not isinstance(text, str) or not _NAMED.match(text):
            raise ValueError(
                "name a radio as in uhd:type=b200, soapy:driver=hackrf or iio:uri=ip:192.168.2.1, "
                f"not {text!r}"
            )
        library, _, arguments = text.partition(":")
        return cls(library, arguments)

    def __str__(self) -> str:
        return f"the radio {self.library}:{self.arguments}"

    def argument(self, key: str) -> str:
        pairs = (pair.partition("=") for pair in self.arguments.split(","))
        return next((value.strip() for name, _, value in pairs if name.strip() == key), "")

    @property
    def habits(self) -> Habits:
        driver = self.argument("driver")
        if self.library == "iio":
            return habits.PLUTO
        if driver == virtual_radio.DRIVER:
            like = _IMITATED.get(self.argument("like"), habits.VIRTUAL)
            # UHD hides a driver's errors, so behind it only silence shows that a radio is unplugged.
            patient = not (self.library == "uhd" and self.argument("unplug"))
            return dataclasses.replace(like, module="", receive_gains=None, patient=patient)
        if self.library == "uhd" and self.argument("type") != "soapy":
            return habits.USRP
        return habits.SOAPY.get(driver, Habits())


def one_line(error: Exception) -> str:
    return " ".join(str(error).split())


def cannot_open(radio: str, library: str, error: Exception, mend: str = "") -> CannotOpen:
    """With what to do about it. `radio` names it in a sentence."""
    reason = one_line(error)
    if virtual_radio.DRIVER not in radio:
        finder = _FINDERS[library]
        mend = mend or f"Is it plugged in and free, with its driver installed? `{finder}` lists the radios."
    elif f"{virtual_radio.DRIVER}: " in reason:  # the driver itself has said what is wrong
        return CannotOpen(f"cannot open {radio} ({reason})")
    elif not virtual_radio.is_built():
        reason, mend = virtual_radio.NOT_BUILT, f"To get it, {virtual_radio.BUILD_MEND}."
    elif library == "uhd":
        mend = f"Its arguments need type=soapy. If they have that, {virtual_radio.BRIDGE_MEND}."
    else:
        mend = "`ifdma doctor` checks the virtual radio."
    return CannotOpen(f"cannot open {radio} ({reason})\n{mend}")
