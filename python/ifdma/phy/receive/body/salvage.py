"""Finds what is left of a body by its pilots alone, after a radio has dropped samples.

With several antennas the pilots are looked for in one beam, and what is found is equalised from them all.
"""

import math
from collections.abc import Sequence

import numpy as np

from .... import _kernels
from ...format.body_layout import Body
from ...waveform import Samples, tone
from ..antennas import in_beam, padded, rows_of, steered
from .body_equaliser import equalise, track

_COHERENT_BLOCKS = 64  # the carrier and the clock are known well enough to add up this many
_SLACK = 4  # samples by which a pilot may have drifted
_DOUBTFUL_PILOTS = 6
_SAME_CARRIER = 0.06  # radians a block: more than fading moves it, and far less than a wrong alias
_FAINTEST = 0.1  # the SNR on a subcarrier below which no scheme can be decoded
_LOUD_ENOUGH, _ALIKE_ENOUGH = 0.4, 0.55  # of the best pilot's match; data gives about 0.3
_CLEAR = 8  # times the usual score


def broken_from(heard: _kernels.Equalised) -> int | None:
    """The block of the first pilot that lost samples may have moved, if there is one."""
    if sum(heard.signal) < _FAINTEST * sum(heard.noise):  # none was ever found, so none is missed
        return 0
    return heard.doubted_from if heard.doubted_from >= 0 else None


def find_gap(
    body: Body, blocks: int, samples: Samples, frequency: float, first_chip: int, broken: int
) -> int | None:
    """By how many samples the pilots from block `broken` on came early. None if they are nowhere."""
    last_intact = max((block for block in body.pilot_blocks(blocks) if block < broken), default=-1)
    skipped = (last_intact + 1) * body.block_samples
    # An echo may be the strongest path by now, and a slip within the prefix does no harm.
    in_place = max(_SLACK, body.air.cp_len)
    start = _find(body, blocks, samples[first_chip + skipped :], frequency, 2 * in_place - skipped)
    if start is None:
        return None
    gap = -skipped - start
    return gap if gap > in_place else 0


def mend(
    body: Body,
    blocks: int,
    samples: Samples,
    alignment: _kernels.Alignment,
    first_chip: int,
    broken: int,
    gap: int,
    beam: Sequence[complex],
) -> _kernels.Equalised:
    """Equalise a body whose samples from block `broken` on came `gap` early, with them put back."""
    break_at = first_chip + broken * body.block_samples
    rest = padded(samples, gap, 0)[..., break_at:]
    whole, _ = _blank_lost_pilots(
        body, blocks, np.concatenate([samples[..., :break_at], rest], axis=-1), first_chip, alignment, beam
    )
    return equalise(body, whole, blocks, track(body, whole, blocks, alignment)[0], one_sender=True)


def find_headless(
    body: Body,
    blocks: int,
    samples: Samples,
    like: _kernels.Alignment,
    window: float,
    beam: Sequence[complex],
) -> _kernels.Equalised | None:
    """Equalise the end of a body that came as another did, with transforms `window` after its first chip."""
    start = _find(body, blocks, steered(samples, beam), like.frequency, samples.shape[-1])
    if start is None:
        return None
    alignment = _kernels.Alignment(start + window, like.frequency, like.drift, like.dc, like.image, like.gain)
    samples, present = _blank_lost_pilots(body, blocks, samples, start, alignment, beam)
    # What is left of the head can pass for the first pilots. The carrier then comes out wrong.
    for at in present[:_DOUBTFUL_PILOTS]:
        found = equalise(body, samples, blocks, alignment, one_sender=True)
        if 2 * math.pi * abs(found.frequency[0] - like.frequency) * body.block_samples < _SAME_CARRIER:
            return found if len(found.missing_pilots) < len(body.pilot_blocks(blocks)) else None
        _blank(samples[..., at : at + body.block_samples], like)
    return None


def _blank(samples: Samples, alignment: _kernels.Alignment) -> None:
    for row, dc in zip(rows_of(samples), alignment.dc, strict=False):
        row[:] = dc


def _blank_lost_pilots(
    body: Body,
    blocks: int,
    samples: Samples,
    first_chip: int,
    rough: _kernels.Alignment,
    beam: Sequence[complex],
) -> tuple[Samples, list[int]]:
    """The tracker might lock on to whatever lies in their place. Also returns where the others are."""
    size, samples = body.block_samples, samples.copy()
    pilots = body.pilots_alone(blocks).reshape(blocks, -1)
    unturn = tone(-2 * rough.frequency, size // 2)
    heard = padded(steered(samples, beam) - in_beam(rough.dc, beam), _SLACK, _SLACK)
    matches = {
        at: max(
            abs(np.vdot(pilots[block], heard[at + lag : at + lag + size : 2] * unturn))
            for lag in range(2 * _SLACK + 1)
        )
        for block in body.pilot_blocks(blocks)
        if 0 <= (at := first_chip + block * size) <= samples.shape[-1] - size
    }
    # A faded pilot is quiet, but as like what was sent as ever.
    likeness = {
        at: match / (np.linalg.norm(heard[at + _SLACK :][:size]) + 1e-30) for at, match in matches.items()
    }
    loud = _LOUD_ENOUGH * max(matches.values(), default=0)
    alike = _ALIKE_ENOUGH * max(likeness.values(), default=0)
    present = [at for at in matches if matches[at] >= loud or likeness[at] >= alike]
    for at in matches.keys() - present:
        _blank(samples[..., at : at + size], rough)
    return samples, present


def _find(body: Body, blocks: int, samples: Samples, frequency: float, latest: int) -> int | None:
    """The sample at which the body's first chip peaks, or would have: it is negative if the start is lost."""
    from scipy import fft  # slow to import, and rarely needed

    chips = body.pilots_alone(blocks)
    pilots = np.zeros(2 * len(chips), np.complex64)
    pilots[::2] = chips
    stretch = body.block_samples * _COHERENT_BLOCKS
    if len(samples) < body.block_samples or latest <= -len(pilots):
        return None
    size = fft.next_fast_len(len(samples) + stretch)
    unturn = tone(-frequency, len(samples))
    levelled = samples - samples.mean()
    spectrum = fft.fft(levelled * unturn / max(float(np.abs(levelled).max()), 1e-30), size)

    earliest = len(pilots) + stretch
    scores = np.zeros(earliest + size, np.float32)  # for each start from -earliest on
    for at in range(0, len(pilots), stretch):
        match = fft.ifft(spectrum * fft.fft(pilots[at : at + stretch], size).conj())
        first = earliest - at - stretch
        scores[first : first + size] += np.roll(match.real**2 + match.imag**2, stretch)
    best = int(np.argmax(scores[: earliest + latest + 1]))
    return best - earliest if scores[best] > _CLEAR * scores.mean() else None
