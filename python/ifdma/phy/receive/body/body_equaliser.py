"""From the samples of a body whose place is known, to each user's symbols."""

from functools import lru_cache

from .... import _kernels
from ...format.body_layout import Body
from ...waveform import Samples


@lru_cache(maxsize=16)
def spectra(size: int, cp_len: int, rolloff: float) -> _kernels.Spectra:
    return _kernels.Spectra(size, cp_len, rolloff)


def _spectra_of(body: Body) -> _kernels.Spectra:
    air = body.air
    return spectra(air.num_subcarriers, air.cp_len, air.rolloff)


def track(
    body: Body, samples: Samples, blocks: int, alignment: _kernels.Alignment
) -> tuple[_kernels.Alignment, bool]:
    """For a body from one radio: a finer frequency and drift, and whether every pilot was there."""
    return body.kernel.track(_spectra_of(body), body.pattern(blocks), samples, alignment)


def equalise(
    body: Body, samples: Samples, blocks: int, alignment: _kernels.Alignment, *, one_sender: bool
) -> _kernels.Equalised:
    return body.kernel.equalise(_spectra_of(body), body.pattern(blocks), samples, alignment, one_sender)
