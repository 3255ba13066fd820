"""The tags with which GNU Radio's UHD blocks speak of time and bursts, and which every radio of ours uses."""

import pmt

from .pmts import Pmt, describe, from_pmt

RX_TIME, RX_RATE, RX_FREQ = map(pmt.intern, ("rx_time", "rx_rate", "rx_freq"))
TX_TIME, TX_SOB, TX_EOB = map(pmt.intern, ("tx_time", "tx_sob", "tx_eob"))
GAP = pmt.intern("ifdma_gap")

Time = tuple[int, float]  # whole seconds and a fraction, which together outlast a double's precision


def time_from_pmt(value: Pmt, key: str = "rx_time") -> Time:
    match from_pmt(value) if pmt.is_tuple(value) else None:
        case (int(whole), float(fraction)) if 0 <= whole < 1 << 62 and 0 <= fraction < 2:
            return whole, fraction
    raise ValueError(f"{key} must be whole seconds and a fraction, not {describe(value)}")


def time_to_pmt(time: Time) -> Pmt:
    return pmt.make_tuple(pmt.from_uint64(time[0]), pmt.from_double(time[1]))


def in_nanoseconds(time: Time) -> int:
    return time[0] * 10**9 + round(time[1] * 1e9)


def from_nanoseconds(time: int) -> Time:
    whole, rest = divmod(max(time, 0), 10**9)
    return whole, rest * 1e-9
