"""The LDPC code alone, in white noise with perfect soft bits: the Eb/N0 at which 1% of blocks are lost."""

import argparse
import math

import numpy as np
from gnuradio.ifdma import _kernels

CASES = [(2, 100, "1/2"), (1, 1056, "1/2"), (1, 1056, "1/3"), (2, 100, "1/5")]  # base graph, bytes, rate
STEP_DB = 0.05


def passes(graph: int, size: int, rate: float, ebn0_db: float, blocks: int) -> bool:
    rng, snr, errors = np.random.default_rng(0), rate * 10 ** (ebn0_db / 10), 0
    for _ in range(blocks):
        message = rng.bytes(size)
        sent = _kernels.ldpc_encode(graph, message, round(8 * size / rate))
        noise = rng.standard_normal(len(sent), np.float32) / math.sqrt(2 * snr)
        llrs = _kernels.llrs([-1, 1], (2.0 * sent - 1 + noise).astype(np.complex64), snr)
        errors += _kernels.ldpc_decode(graph, size, llrs, False)[0] != message
        if errors > blocks / 100:
            return False
    return True


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--blocks", type=int, default=4000)
    blocks = parser.parse_args().blocks
    for graph, size, name in CASES:
        rate = int(name[0]) / int(name[2])
        levels = (STEP_DB * step for step in range(-10, 100))
        needed = next(level for level in levels if passes(graph, size, rate, level, blocks))
        print(f"{8 * size} bits at rate {name}: {needed:.2f} dB", flush=True)


if __name__ == "__main__":
    main()
