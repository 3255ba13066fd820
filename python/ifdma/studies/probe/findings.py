"""What the probe has found so far. Each step adds to it, so a radio that fails leaves a part of a report."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray


@dataclass
class Findings:
    sections: dict[str, Any] = field(
        default_factory=dict
    )  # plain values, as docs/reference/probe.md lists them
    curves: dict[str, NDArray[np.float64]] = field(default_factory=dict)  # for the picture alone
