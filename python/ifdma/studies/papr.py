"""One user under IFDMA, localized FDMA and OFDMA: its PAPR, and the power that it gets from an amplifier."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.signal import upfirdn

from ..phy.format.mcs import PI2BPSK, constellation
from ..phy.format.pulse import root_raised_cosine
from ..phy.papr import papr_db
from ..phy.waveform import Samples
from . import amplifier
from .runner import Runner
from .waveforms import NAMES, UserSignal

SCHEMES = tuple(NAMES)
_SAMPLES_PER_CHIP, _SPAN = 4, 16
_JOB_CHIPS = 400_000
_AMPLIFIED_CHIPS = 40_000  # gives the back-off to about 0.1 dB
_LEVELS = np.arange(0, 14.01, 0.1)


class Case(NamedTuple):
    scheme: str
    size: int
    constellation: str
    rolloff: float | None  # None is no shaping
    num_subcarriers: int = 64
    cp_len: int = 16

    def signal(self, middle: bool = True) -> UserSignal:
        return UserSignal(self.scheme, self.size, self.num_subcarriers, self.cp_len, middle)


def _chips(case: Case, blocks: int, seed: list[int], middle: bool = True) -> Samples:
    turning, signal = case.constellation == PI2BPSK, case.signal(middle)
    points = constellation("bpsk" if turning else case.constellation)
    symbols = np.random.default_rng(seed).choice(points, (blocks, case.size))
    return signal.chips(symbols * signal.twists(blocks) if turning else symbols)


def measure_backoff(job: tuple[Case, int, int, float]) -> float | None:
    """Every waveform reaches the band's edge here, or the adjacent channel would never notice it."""
    case, blocks, seed, limit_db = job
    if case.rolloff is None:
        return None
    blocks = min(blocks, math.ceil(_AMPLIFIED_CHIPS / case.num_subcarriers))
    shaped = amplifier.shape(_chips(case, blocks, [seed], middle=False), case.rolloff)
    drive = amplifier.hardest_drive(shaped, case.rolloff, limit_db)
    return None if drive is None else amplifier.amplify(shaped, drive)[1]


def measure(job: tuple[Case, int, list[int]]) -> Any:
    """Each block's PAPR in dB. The baselines lie in the middle of the band, where their peaks are lowest."""
    case, blocks, seed = job
    chips, total = _chips(case, blocks, seed), case.num_subcarriers
    if case.rolloff is None:
        return papr_db(chips, total + case.cp_len)
    shaped = upfirdn(root_raised_cosine(case.rolloff, _SAMPLES_PER_CHIP, _SPAN), chips, _SAMPLES_PER_CHIP)
    first = _SPAN * _SAMPLES_PER_CHIP // 2
    return papr_db(
        shaped[first : first + len(chips) * _SAMPLES_PER_CHIP], _SAMPLES_PER_CHIP * (total + case.cp_len)
    )


def sweep(
    cases: Sequence[Case], blocks: int, seed: int, runner: Runner, aclr_db: float = amplifier.DEFAULT_ACLR_DB
) -> list[dict[str, Any]]:
    jobs, streams = [], {case: case.signal().streams for case in cases}
    for case in cases:
        if case.rolloff is not None and not 0 <= case.rolloff <= 1:
            raise ValueError(f"a roll-off must be from 0 to 1, not {case.rolloff}")
        step = _JOB_CHIPS // case.num_subcarriers
        jobs += [(case, min(step, blocks - start), [seed, start]) for start in range(0, blocks, step)]
    results = runner.map(measure, jobs)
    found_backoffs = runner.map(measure_backoff, [(case, blocks, seed, aclr_db) for case in cases])
    backoffs = dict(zip(cases, found_backoffs, strict=True))
    rows = []
    for case in cases:
        own, ofdma = backoffs[case], backoffs.get(case._replace(scheme="ofdma"))
        values = np.sort(
            np.concatenate([found for job, found in zip(jobs, results, strict=True) if job[0] is case])
        )
        exceeding = 1 - np.searchsorted(values, _LEVELS + 1e-4) / len(values)
        rows.append(
            case._asdict()
            | {"streams": streams[case], "blocks": blocks}
            | {"papr_db": float(np.quantile(values, 0.999))}
            | {"aclr_db": aclr_db, "backoff_db": own}
            | {"power_over_ofdma": None if own is None or ofdma is None else 10 ** ((ofdma - own) / 10)}
            | {"ccdf": [[round(float(x), 1), float(p)] for x, p in zip(_LEVELS, exceeding, strict=True) if p]}
        )
    return rows


def draw(figure: Any, rows: Sequence[dict[str, Any]]) -> None:
    panels = list(dict.fromkeys((row["constellation"], row["rolloff"]) for row in rows))
    sizes = list(dict.fromkeys(row["size"] for row in rows))
    figure.set_size_inches(9, 4 * len(panels))
    for (name, rolloff), axes in zip(panels, figure.subplots(len(panels), squeeze=False)[:, 0], strict=True):
        for row in (row for row in rows if (row["constellation"], row["rolloff"]) == (name, rolloff)):
            levels, chances = zip(*(row["ccdf"] or [(0, 1)]), strict=True)
            style = ("-", "--", ":")[SCHEMES.index(row["scheme"])]
            label = f"{row['scheme'].upper()} {row['streams'] or row['size']}"
            axes.semilogy(
                [*levels, levels[-1] + 0.1],
                [*chances, 1e-9],
                style,
                c=f"C{sizes.index(row['size'])}",
                label=label,
            )
        axes.set(xlabel="PAPR (dB)", ylabel="share of blocks above it", ylim=(1e-4, 1.2), xlim=(0, None))
        axes.set_title(f"{name}, " + ("no shaping" if rolloff is None else f"roll-off {rolloff}"))
        axes.grid(alpha=0.3)
        axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), fontsize="small")
