"""Recordings that were made together, one for each antenna, read as one."""

from collections.abc import Iterator, Sequence
from dataclasses import fields

import numpy as np

from ...phy.receive.antennas import MAX_ANTENNAS
from ...phy.waveform import Samples
from .recording import Chunk, Recording


class SideBySide(Recording):
    """They start on the same sample. What one of them says of the rate or the frequency holds for all."""

    def __init__(self, parts: Sequence[Recording]) -> None:
        super().__init__(**{field.name: getattr(parts[0], field.name) for field in fields(Recording)})
        self._parts, self.start = parts, bytearray()
        self.chosen = range(sum(part.antennas for part in parts))
        if self.antennas > MAX_ANTENNAS:
            raise ValueError(f"these recordings hold {self.antennas} antennas; the limit is {MAX_ANTENNAS}")
        for name, words in (("sample_rate", "sample rates"), ("frequencies", "frequencies")):
            stated = [part for part in parts if getattr(part, name)]
            for part in stated:
                if getattr(part, name) != getattr(stated[0], name):
                    raise ValueError(
                        f"{stated[0].source.name} and {part.source.name} have different {words}, "
                        "so they are not the antennas of one radio"
                    )
                setattr(self, name, getattr(part, name))

    def chunks(self) -> Iterator[Chunk]:
        """One that ends early goes on as zeros, so that the others lose nothing."""
        streams = [part.chunks() for part in self._parts]
        held: list[Chunk | None] = [next(stream) for stream in streams]
        short = set()
        while live := [chunk for chunk in held if chunk]:
            count = min(chunk.samples.shape[-1] for chunk in live)
            rows: list[Samples] = []
            for part, chunk in zip(self._parts, held, strict=True):
                rows.append(
                    chunk.samples[..., :count] if chunk else np.zeros((part.antennas, count), np.complex64)
                )
                if not chunk and part.source.name not in short:
                    short.add(part.source.name)
                    part.source.inputs.complain(
                        f"{part.source.name} ends before the other antennas' recordings"
                    )
            tuned = next((chunk for chunk in live if chunk.frequency), live[0])
            yield tuned._replace(samples=np.vstack(rows))
            for at, chunk in enumerate(held):
                if chunk:
                    rest = chunk.samples[..., count:]
                    held[at] = chunk._replace(samples=rest) if rest.size else next(streams[at], None)
