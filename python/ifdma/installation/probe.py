"""Run as a script by any Python, to tell what that Python can do: `probe.py PACKAGE STEP...`.

PACKAGE is the copy of gr-ifdma to try, or empty for the one that this Python finds by itself.
Each step prints a line of JSON as it ends, so that a crash in a binary module loses only the later ones.
"""

import json
import site
import sys
import sysconfig
import tempfile
from collections.abc import Callable
from functools import partial
from importlib import import_module
from importlib.metadata import distributions
from importlib.util import find_spec
from pathlib import Path
from typing import Any

MARK = "ifdma-probe "
# By the name under which each is installed, a module that loads its binary parts.
LIBRARIES = {"scipy": "scipy.special", "matplotlib": "matplotlib", "tqdm": "tqdm", "sigmf": "sigmf"}


def _python() -> dict[str, Any]:
    user_site = site.getusersitepackages() if site.ENABLE_USER_SITE else None
    return {
        "version": sys.version.split()[0],
        "abi": sysconfig.get_config_var("SOABI"),
        "sites": [*site.getsitepackages(), *filter(None, [user_site])],
        "user_site": user_site,
        "managed": externally_managed(),
    }


def externally_managed() -> bool:
    """Whether the system has told pip to keep out of this Python."""
    return sys.prefix == sys.base_prefix and Path(sysconfig.get_path("stdlib"), "EXTERNALLY-MANAGED").exists()


def _neighbours() -> dict[str, Any]:
    """The NumPy that was installed beside GNU Radio, which is the one that it was built for."""
    spec = find_spec("gnuradio")
    folders = [str(Path(spec.origin).parents[1])] if spec and spec.origin else []
    return {"numpy": next((found.version for found in distributions(name="numpy", path=folders)), None)}


def _numpy() -> dict[str, Any]:
    import numpy

    return {"version": numpy.__version__, "folder": str(Path(numpy.__file__).parent)}


def _gnuradio() -> dict[str, Any]:
    from gnuradio import gr

    return {"version": gr.version()}


def _grc() -> dict[str, Any]:
    from gnuradio import gr
    from gnuradio.grc.core.Config import Config

    config = Config(version=gr.version(), prefs=gr.prefs())
    return {"user_folder": config.hier_block_lib_dir, "block_paths": config.block_paths}


def _package() -> dict[str, Any]:
    if sys.argv[1]:
        folder = Path(sys.argv[1]).parent
        sys.path.append(str(folder.parent))
        gnuradio = import_module("gnuradio")
        gnuradio.__path__ = [str(folder), *gnuradio.__path__]
    file = import_module("gnuradio.ifdma").__file__
    if not file:
        raise ModuleNotFoundError("gnuradio.ifdma is an empty folder")
    return {"folder": str(Path(file).parent.resolve())}


def _flowgraph() -> dict[str, Any]:
    import numpy as np
    from gnuradio import blocks, gr, ifdma

    sent = np.exp(1j * np.arange(64))
    flowgraph, sink = gr.top_block(), blocks.vector_sink_c()
    modulator, demodulator = ifdma.modulator(users=[1]), ifdma.demodulator(users=[1])
    allocator = ifdma.allocator(requests={1: 16})
    flowgraph.msg_connect(allocator, "map", modulator, "map")
    flowgraph.connect(blocks.vector_source_c(sent.tolist()), modulator, demodulator, sink)
    flowgraph.run()
    if len(sink.data()) != len(sent) or not np.allclose(sink.data(), sent, atol=1e-3):
        raise RuntimeError("symbols do not come through the modulator and demodulator")
    return {}


def _virtual_radio(library: str) -> dict[str, Any]:
    """Opens it by name, so that no real radio is searched for."""
    from gnuradio import ifdma

    with tempfile.TemporaryDirectory() as folder:
        ifdma.radio(f"{library}driver=ifdma_virtual,medium={folder}/air", rx_freq=1e9)
    return {}


def _drivers() -> dict[str, Any]:
    """Only looks for their files and libraries, and opens no radio."""
    return {"missing": import_module("gnuradio.ifdma.radios.drivers").missing()}


def _library(module: str) -> dict[str, Any]:
    import_module(module)
    return {}


STEPS: dict[str, Callable[[], dict[str, Any]]] = {
    "python": _python,
    "neighbours": _neighbours,
    "numpy": _numpy,
    "gnuradio": _gnuradio,
    "grc": _grc,
    "package": _package,
    **{name: partial(_library, module) for name, module in LIBRARIES.items()},
    "flowgraph": _flowgraph,
    "drivers": _drivers,
    "virtual-soapy": partial(_virtual_radio, "soapy:"),
    "virtual-uhd": partial(_virtual_radio, "uhd:type=soapy,"),
}


def _main() -> None:
    for name in sys.argv[2:]:
        try:
            found = STEPS[name]()
        except Exception as error:  # whatever a broken install raises is the finding
            reason = next(iter(str(error).strip().splitlines()), "")
            found = {"error": f"{type(error).__name__}: {reason}"}
        print(f"\n{MARK}{json.dumps({name: found})}", flush=True)


if __name__ == "__main__":
    _main()
