"""The steps of docs/specs/air-format.md that heads and bodies share, in plain NumPy."""

import math

import numpy as np


def scrambled(segment, start):
    bits = [1, 0, 0, 1, 0, 1, 0, 1, 0, 0, 0, 0, 0, 0, 0]
    while len(bits) < 15 + 8 * (start + len(segment)):
        bits.append(bits[-15] ^ bits[-14])
    return np.unpackbits(np.frombuffer(segment, np.uint8)) ^ np.array(bits[15 + 8 * start :], np.uint8)


def coded(bits, rate):
    if not rate:
        return bits
    mother = np.array(
        [np.convolve(bits, [int(tap) for tap in f"{g:07b}"]) % 2 for g in (0o133, 0o171)]
    ).T.ravel()
    word = mother[np.resize({1: [1, 1], 2: [1, 1, 1, 0], 3: [1, 1, 1, 0, 0, 1]}[rate], len(mother)) == 1]
    spans = np.split(word, range(512, len(word), 512))
    strides = [
        next(s for s in range(1, 99) if s * s >= len(span) and math.gcd(s, len(span)) == 1) for span in spans
    ]
    return np.concatenate(
        [span[np.arange(len(span)) * s % len(span)] for span, s in zip(spans, strides, strict=True)]
    )


def mapped(bits, count):
    s = 2.0 * bits.reshape(-1, count).T - 1
    if count == 1:
        return s[0]
    if count == 3:
        return s[0] * np.cos(np.pi / 4 - s[2] * np.pi / 8) + 1j * s[1] * np.sin(np.pi / 4 - s[2] * np.pi / 8)
    axis = {
        2: lambda a: a[0],
        4: lambda a: a[0] * (2 - a[1]),
        6: lambda a: a[0] * (4 - a[1] * (2 - a[2])),
        8: lambda a: a[0] * (8 - a[1] * (4 - a[2] * (2 - a[3]))),
    }[count]
    return (axis(s[: count // 2]) + 1j * axis(s[count // 2 :])) / math.sqrt(2 * (2**count - 1) / 3)


def turn(number):
    x = (number + 1) * 0x9E3779B1 % 2**32
    return 1j ** ((x ^ x >> 16) * 0x85EBCA6B % 2**32 >> 30)
