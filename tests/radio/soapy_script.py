"""Makes the same SoapySDR calls on any radio, and prints what came of them as JSON.

python soapy_script.py DEVICE ACT [STREAM_ARGUMENTS]
"""

import json
import sys
import time

import numpy as np
import SoapySDR
from SoapySDR import SOAPY_SDR_END_BURST as END
from SoapySDR import SOAPY_SDR_HAS_TIME as TIMED
from SoapySDR import SOAPY_SDR_RX as RX
from SoapySDR import SOAPY_SDR_TX as TX

RATE, CARRIER, PATIENCE = 1e6, 1e9, 60_000_000
MARK = 0.5


def open_stream(device, way, arguments):
    device.setSampleRate(way, 0, RATE), device.setFrequency(way, 0, CARRIER)
    return device.setupStream(way, "CF32", [0], arguments)


def write(device, stream, samples, flags=0, at=0):
    """Returns the error, or 0."""
    samples = np.asarray(samples, np.complex64)
    while len(samples):
        taken = device.writeStream(
            stream, [samples], len(samples), flags, round(at / RATE * 1e9), PATIENCE
        ).ret
        if taken < 0:
            return taken
        samples, flags = samples[taken:], flags & ~TIMED
    return 0


def describe(device, arguments):
    facts = {"has time": device.hasHardwareTime(), "sends": device.getNumChannels(TX) > 0}
    for way in (RX, TX)[: 1 + facts["sends"]]:
        at, rates = (way, 0), device.getSampleRateRange(way, 0)
        stream = open_stream(device, way, arguments)
        facts[way] = {
            "full duplex": device.getFullDuplex(*at),
            "antennas": device.listAntennas(*at),
            "has automatic gain": device.hasGainMode(*at),
            "automatic gain": device.hasGainMode(*at) and device.getGainMode(*at),
            "rates": [rates[0].minimum(), rates[-1].maximum()],
            "highest frequency": device.getFrequencyRange(*at, "RF")[-1].maximum(),
            # Debian 13's bladeRF driver also lists one that has no key.
            "stream arguments": sorted(info.key for info in device.getStreamArgsInfo(*at) if info.key),
            "transfer": device.getStreamMTU(stream),
            "has status": device.readStreamStatus(stream, 0).ret != SoapySDR.SOAPY_SDR_NOT_SUPPORTED,
        }
        device.closeStream(stream)
        device.setBandwidth(*at, 5e6)
        facts[way]["filter"] = device.getBandwidth(*at)
    return facts


def receive(device, arguments):
    """Reads for long enough to pass a loss of samples."""
    stream = open_stream(device, RX, arguments)
    device.activateStream(stream)
    buffer, count, overflows, stamps = np.empty(1024, np.complex64), 0, 0, []
    while count < 600_000:
        result = device.readStream(stream, [buffer], len(buffer), timeoutUs=PATIENCE)
        overflows += result.ret == SoapySDR.SOAPY_SDR_OVERFLOW
        if result.ret > 0 and result.flags & TIMED:
            stamps.append((count, result.timeNs / 1e9 * RATE))
        count += max(result.ret, 0)
    device.deactivateStream(stream), device.closeStream(stream)
    return {"overflows": overflows, "stamps": stamps}


def close_early(device, arguments):
    """Writes a long carrier, and closes at once."""
    stream = open_stream(device, TX, arguments)
    device.activateStream(stream)
    began = time.monotonic()
    write(device, stream, np.full(1_000_000, MARK))
    device.deactivateStream(stream), device.closeStream(stream)
    return {"seconds": time.monotonic() - began}


def send_bursts(device, arguments):
    """A burst, one timed just behind it, one timed well behind it, and zeros that push them all out."""
    stream = open_stream(device, TX, arguments)
    device.activateStream(stream)
    errors = [
        write(device, stream, np.full(1000, MARK), TIMED | END, at) for at in (100_000, 101_100, 120_000)
    ]
    write(device, stream, np.zeros(1_000_000), TIMED, 140_000)
    acknowledged = []
    while (status := device.readStreamStatus(stream, 0)).ret == 0:
        acknowledged.append(round(status.timeNs / 1e9 * RATE))
    device.deactivateStream(stream), device.closeStream(stream)
    return {"timed": device.hasHardwareTime(), "errors": errors, "acknowledged": acknowledged}


if __name__ == "__main__":
    name, act, *arguments = sys.argv[1:]
    radio = SoapySDR.Device(name)
    print(json.dumps(globals()[act](radio, dict(word.split("=") for word in arguments))))
    radio.close()
