"""The LDPC code of docs/specs/air-format.md, slowly: the parity equations are written out and solved."""

import re
from functools import cache

import numpy as np

from .grc import ROOT

BASES = (2, 3, 5, 7, 9, 11, 13, 15)
LIFTINGS = {
    base << power: index for index, base in enumerate(BASES) for power in range(8) if base << power <= 384
}
MESSAGE_COLUMNS, COLUMNS = {1: 22, 2: 10}, {1: 68, 2: 52}


@cache
def table(graph):
    """Rows of (row, column, eight shifts). test_ldpc_code.py checks the figures against another encoder's."""
    text = (ROOT / "lib/format/ldpc_graphs.cc").read_text().split(f"entries_{graph}[]")[1].split("};")[0]
    return np.array(re.findall(r"\d+", text), int).reshape(-1, 10)


def lifting(graph, bits):
    columns = 22 if graph == 1 else 10 if bits > 640 else 9 if bits > 560 else 8 if bits > 192 else 6
    return min(z for z in LIFTINGS if columns * z >= bits)


def syndrome(graph, z, word):
    sums, columns = np.zeros((COLUMNS[graph] - MESSAGE_COLUMNS[graph], z), np.uint8), word.reshape(-1, z)
    for row, column, *shifts in table(graph).tolist():
        sums[row] ^= columns[column, (np.arange(z) + shifts[LIFTINGS[z]]) % z]
    return sums.ravel()


def codeword(graph, bits):
    z = lifting(graph, len(bits))
    first, word = MESSAGE_COLUMNS[graph], np.zeros(COLUMNS[graph] * z, np.uint8)
    word[: len(bits)] = bits
    # The first four rows, by Gaussian elimination. An equation is an integer whose lowest bit is its sum.
    equations, pivots = syndrome(graph, z, word)[: 4 * z].tolist(), {}
    for row, column, *shifts in table(graph).tolist():
        for i in range(z if row < 4 and column >= first else 0):
            equations[row * z + i] ^= 2 << (column - first) * z + (i + shifts[LIFTINGS[z]]) % z
    for equation in equations:
        while equation.bit_length() in pivots:
            equation ^= pivots[equation.bit_length()]
        pivots[equation.bit_length()] = equation
    known = 1
    for unknown in range(4 * z):
        word[first * z + unknown] = bit = (pivots[unknown + 2] & known).bit_count() % 2
        known |= bit << unknown + 1
    word[(first + 4) * z :] = syndrome(graph, z, word)[4 * z :]
    return word


def sent_bits(graph, bits, count):
    z, word = lifting(graph, len(bits)), codeword(graph, bits)
    return np.resize(np.r_[word[2 * z : len(bits)], word[MESSAGE_COLUMNS[graph] * z :]], count)
