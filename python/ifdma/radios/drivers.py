"""Which kinds of radio have no driver on this computer."""

from . import habits, pluto, soapy, soapy_library


def missing() -> dict[str, str]:
    """For each such kind, the Debian package that has its driver."""
    found = {}
    for package, title, load in (
        ("libiio0", habits.PLUTO.title, pluto.libiio),
        ("libad9361-0", habits.PLUTO.title, pluto.libad9361),
        ("libsoapysdr0.8", "SoapySDR radios", soapy_library.library),
    ):
        try:
            load()
        except OSError:
            found[title] = package
    if "SoapySDR radios" not in found:
        # A Pluto needs no SoapySDR module, and Debian 12 has none for it.
        kinds = (kind for kind in habits.SOAPY.values() if kind.title != habits.PLUTO.title)
        found |= {kind.title: kind.package for kind in kinds if soapy.lacks_module(kind)}
    return found
