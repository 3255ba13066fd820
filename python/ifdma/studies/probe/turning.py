"""How long a half-duplex radio is deaf when it turns round to send, which a two-way link's waits rest on.

It is given bursts of zeros at its lowest gain. The time that passes on the host, less the samples that come
meanwhile, is the time for which it did not listen.
"""

import statistics

import numpy as np

from ...radios.front_end import DEFAULT_LATENCY
from .findings import Findings
from .session import Session, Setup

_TURNS = 5
_BURST = np.zeros(64, np.complex64)
_LISTENING_SECONDS = 0.05  # before and after each, which is several transfers


def turn(setup: Setup, findings: Findings) -> None:
    with Session(setup, DEFAULT_LATENCY, sends=True) as session:
        listening, deaf = round(_LISTENING_SECONDS * session.rate), []
        count, time = session.wait(listening)
        for turns in range(1, _TURNS + 1):
            before = count, time
            session.send(_BURST)
            while session.radio.stats()["turns"] < turns:
                count, time = session.wait(count + 1)
            count, time = session.wait(session.radio.stats()["received"] + listening)
            deaf.append(time - before[1] - (count - before[0]) / session.rate)
        stats = session.radio.stats()
    findings.sections["turning"] = {
        "rate": stats["tx_rate"],
        "deaf": statistics.median(deaf),
        "allowed": stats["rx_delay"] + stats["tx_delay"],
        "overflows": stats["overflows"],
    }
