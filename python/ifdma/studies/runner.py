"""Spreads a study's jobs over processes. Each carries its own seed, so the results do not depend on how."""

import multiprocessing
import os
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from typing import TypeVar

from tqdm import tqdm

Job = TypeVar("Job")
Result = TypeVar("Result")


@dataclass(frozen=True)
class Runner:
    workers: int = 1  # 0 is one for each core
    scheduler: str | None = None  # Dask's address

    def map(self, function: Callable[[Job], Result], jobs: Sequence[Job]) -> list[Result]:
        def collect(results: Iterable[Result]) -> list[Result]:
            return list(tqdm(results, total=len(jobs), unit="job", leave=False, mininterval=0.5))

        if self.scheduler and jobs:
            try:
                from distributed import Client
            except ImportError:
                raise ValueError("a scheduler needs Dask: install gr-ifdma with its [dask] extra") from None
            with Client(self.scheduler, timeout=10) as client:
                return collect(future.result() for future in client.map(function, jobs, pure=False))
        workers = min(self.workers or os.cpu_count() or 1, len(jobs))
        if workers <= 1:
            return collect(map(function, jobs))
        pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"))
        try:
            return collect(pool.map(function, jobs))
        finally:
            pool.shutdown(cancel_futures=True)
