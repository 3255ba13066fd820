"""One short transmission, and the means to save it as other tools would."""

import json
import tempfile
from fractions import Fraction
from functools import cache
from pathlib import Path

import numpy as np
from gnuradio.ifdma.files.recordings.reader import open_recording
from gnuradio.ifdma.files.recordings.recording import Choices
from scipy.signal import resample_poly

from .link import command

CONTENT = np.random.default_rng(1).bytes(1200)
RAMP = (np.arange(-60, 60) / 64).astype(np.float32).view(np.complex64)  # exact in every sample type


@cache
def sent(*options):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "file").write_bytes(CONTENT)
        assert command("tx", f"{folder}/air.cf32", "--user", f"1:32:{folder}/file", *options) == 0
        return np.fromfile(f"{folder}/air.cf32", np.complex64)


def captured(rate, offset=0.0, options=()):
    """The transmission at 1 Mchip/s, as a radio at this rate hears it."""
    samples = resample_poly(
        sent(*options), *Fraction(round(rate), 2_000_000).as_integer_ratio(), window=("kaiser", 9)
    )
    return (samples * np.exp(2j * np.pi * offset / rate * np.arange(len(samples)))).astype(np.complex64)


def metadata(captures=({"core:sample_start": 0},), annotations=(), **fields):
    """Keywords are in the core namespace, unless they name their own."""
    fields = {"datatype": "cf32_le", "sample_rate": 2e6, "version": "1.2.0"} | fields
    overall = {key if ":" in key else f"core:{key}": value for key, value in fields.items()}
    return json.dumps({"global": overall, "captures": captures, "annotations": annotations})


def pair(name, data, **fields):
    Path(f"{name}.sigmf-meta").write_text(metadata(**fields))
    Path(fields.get("dataset", f"{name}.sigmf-data")).write_bytes(bytes(data))
    return f"{name}.sigmf-meta"


def read(name, **choices):
    """The samples, the recording, and what was found wrong with it."""
    with open_recording(str(name), Choices(**choices)) as recording:
        samples = np.concatenate([chunk.samples for chunk in recording.chunks()])
        return samples, recording, recording.source.inputs.problems


def holds_ramp(name, atol=0.0, **choices):
    """Asserts that it does, with no complaint, and returns the recording."""
    samples, recording, problems = read(name, **choices)
    np.testing.assert_allclose(samples.view(np.float32), RAMP.view(np.float32), atol=atol, rtol=0)
    assert problems == []
    return recording
