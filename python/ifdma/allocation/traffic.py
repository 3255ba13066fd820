"""The paper's traffic: Poisson arrivals at rates inverse to their sizes, held for a mean time of 1."""

from dataclasses import dataclass
from functools import cached_property

from .bins import MAX_SUBCARRIERS, check_factors, check_whole, stream_sizes


@dataclass(frozen=True)
class Traffic:
    num_subcarriers: int
    load: float  # G: the subcarriers asked for at a time, on average, as a share of M
    max_size: int | None = None

    def __post_init__(self) -> None:
        check_factors(self.num_subcarriers, None)
        if not 0 < self.load <= 10:
            raise ValueError(f"the load must be above 0 and at most 10, not {self.load!r}")
        if self.max_size is not None:
            check_whole("the largest size", self.max_size, 1, MAX_SUBCARRIERS)

    @cached_property
    def sizes(self) -> list[int]:
        allowed = stream_sizes(check_factors(self.num_subcarriers, None))
        return sorted(size for size in allowed if size <= (self.max_size or size))

    @cached_property
    def rates(self) -> list[float]:
        """Every size brings the same share of the load."""
        return [self.load * self.num_subcarriers / (len(self.sizes) * size) for size in self.sizes]
