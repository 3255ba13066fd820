"""How soon a virtual Pluto that keeps time by its own signal mends a slip, as a second radio hears it.

It sends a burst of 4.6 ms every 10 ms, and hears itself 40 dB louder than others. Each stream slips by a
random amount, up to 25 ms. All times are air time, so the figures hold on any machine.
"""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.untimed import PERIOD, RATE, burst, witnessed

APART = 25  # bursts, from slip to slip


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--slips", type=int, default=20, help="of each stream (default 20)")
    count = parser.parse_args().slips
    rng, end = np.random.default_rng(0), APART * (count + 1)
    bursts = {number: burst(number) for number in range(5, end)}
    for stream in ("rx", "tx"):
        places = [APART * (number + 1) + rng.random() for number in range(count)]
        sizes = np.rint(np.exp(rng.uniform(np.log(4), np.log(50_000), count))).astype(int)
        slips = "/".join(f"{at * PERIOD / RATE:.6f}:{size}" for at, size in zip(places, sizes, strict=True))
        with tempfile.TemporaryDirectory() as folder:
            settings = f"coupling=-20,noise=-39,turnaround=200e-6,{stream}_slips={slips}"
            errors, gaps, stats, _ = witnessed(folder, settings, bursts, (end + 6) * PERIOD / RATE)
        back, stray = [], []
        for at in places:
            spoiled = [n for n in range(int(at), int(at) + APART) if errors.get(n) != 0]
            back.append(1e3 * (max(spoiled, default=at - 1) + 1 - at) * PERIOD / RATE)
            stray.append(sum(n in errors for n in spoiled))
        exact = f", {sum(np.isin(sizes, gaps))} told to the sample" * (stream == "rx")
        print(
            f"{stream}: {stats['slips']} of {count} slips found{exact}; back after a median of "
            f"{np.median(back):.0f} ms, at most {max(back):.0f}; at most {max(stray)} whole bursts astray"
        )


if __name__ == "__main__":
    main()
