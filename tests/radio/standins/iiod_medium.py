"""The air that several of iiod.py's radios share: a folder, with a file of sent samples for each radio.

Sample n of every file is on the air at time n, so all have one clock, but each radio's two streams start at
places of their own. A radio hears the sum, itself 30 dB louder than the others and clipped, with noise. Time
passes only as far as every radio has sent, and a host gets more samples only once it is at rest, so no host
is ever too slow.
"""

import os
import threading
import time
from contextlib import suppress
from pathlib import Path

import numpy as np

OWN_GAIN = 10 ** (30 / 20)
NOISE = 10 ** (-39 / 20)  # of full scale, which gives a signal of amplitude 0.25 an SNR of 30 dB
SENT_SCALE, HEARD_SCALE = 32768, 2048


def wait_until(condition):
    while not condition():
        time.sleep(0.0005)


def states(pid):
    """The letter of each of a process's threads."""
    for stat in Path(f"/proc/{pid}/task").glob("*/stat"):
        with suppress(OSError):
            yield stat.read_text().rpartition(")")[2][1]


class Medium:
    def __init__(self, folder, host):
        self.folder, self.host, self.own = Path(folder), host, Path(folder) / str(host)
        self.lock, self.sent, self.heard = threading.Lock(), None, None
        self.rng = np.random.default_rng(int(os.environ["STANDIN_SLOT"]))
        self.folder.mkdir(exist_ok=True)

    def _join(self):
        with self.lock:
            if self.sent is None:
                self.heard = max((file.stat().st_size // 4 for file in self.folder.iterdir()), default=0)
                self.sent = self.heard + int(self.rng.integers(1000))
                self.own.touch()
                os.truncate(self.own, 4 * self.sent)

    def send(self, buffer, room):
        """Returns when no more than `room` samples wait."""
        self._join()
        with open(self.own, "ab") as file:
            self.sent += file.write(buffer) // 4
        wait_until(lambda: self.heard is None or self.sent - self.heard <= room)

    def stop_hearing(self):
        self.heard = None

    def stop_sending(self):
        with suppress(FileNotFoundError):
            self.own.rename(self.own.with_suffix(".ended"))

    def hear(self, count):
        self._join()
        first, end = self.heard, self.heard + count

        def has_sent(file):
            with suppress(FileNotFoundError):
                return file.suffix or file.stat().st_size >= 4 * end or set(states(file.name)) <= {"Z"}
            return True

        wait_until(lambda: all(map(has_sent, self.folder.iterdir())))
        # Twice, since work can pass from a thread not yet looked at to one already seen asleep.
        wait_until(lambda: not {"R", "D"} & {*states(self.host), *states(self.host)})
        parts = self.rng.normal(0, NOISE / 2**0.5, 2 * count)
        for file in self.folder.iterdir():
            with suppress(FileNotFoundError):
                sent = np.fromfile(file, np.int16, 2 * count, offset=min(4 * first, file.stat().st_size))
                parts[: len(sent)] += sent / SENT_SCALE * (OWN_GAIN if file == self.own else 1)
        self.heard = end
        return np.rint(parts * HEARD_SCALE).clip(-HEARD_SCALE, HEARD_SCALE - 1).astype(np.int16).tobytes()
