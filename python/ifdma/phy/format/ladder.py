"""The LDPC schemes worth choosing between, and the SNR that each needs."""

from .mcs import Mcs, parse_mcs

# SNR on a subcarrier, in dB, at which a user of 32 subcarriers loses 1% of its packets in white noise. These
# are rows of the table in docs/guide/schemes.md, from benchmarks/thresholds.py. They rise in rate.
_THRESHOLDS_DB = {
    "pi2bpsk-ldpc-1/5": -6.3,
    "qpsk-ldpc-1/5": -4.0,
    "qpsk-ldpc-1/3": -1.5,
    "qpsk-ldpc-1/2": 0.8,
    "qpsk-ldpc-2/3": 3.1,
    "qpsk-ldpc-3/4": 4.1,
    "qpsk-ldpc-5/6": 5.2,
    "16qam-ldpc-1/2": 6.2,
    "16qam-ldpc-2/3": 8.8,
    "16qam-ldpc-3/4": 10.0,
    "16qam-ldpc-5/6": 11.4,
    "64qam-ldpc-2/3": 13.6,
    "64qam-ldpc-3/4": 15.3,
    "64qam-ldpc-5/6": 16.9,
    "256qam-ldpc-2/3": 18.2,
    "256qam-ldpc-3/4": 20.1,
    "256qam-ldpc-5/6": 22.2,
    "256qam-ldpc-9/10": 24.1,
}
LADDER: dict[Mcs, float] = {parse_mcs(name): snr_db for name, snr_db in _THRESHOLDS_DB.items()}
