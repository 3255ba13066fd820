"""Bins: the subcarriers in digit-reversed order, where every stream is an aligned run."""

import math
import reprlib
from collections.abc import Iterable, Sequence
from numbers import Integral

MAX_SUBCARRIERS = 8192


def check_whole(name: str, value: object, lowest: int, highest: int) -> int:
    if type(value) is int and lowest <= value <= highest:
        return value
    if isinstance(value, bool) or not isinstance(value, Integral) or not lowest <= int(value) <= highest:
        raise ValueError(
            f"{name} must be a whole number from {lowest} to {highest}, not {reprlib.repr(value)}"
        )
    return int(value)


def check_user(user: object) -> int:
    return check_whole("a user", user, 0, 65535)


def prime_factors(number: int) -> tuple[int, ...]:
    """In ascending order."""
    factors, prime = [], 2
    while number > 1:
        while number % prime == 0:
            factors.append(prime)
            number //= prime
        prime += 1
    return tuple(factors)


def check_factors(num_subcarriers: int, factors: Iterable[int] | None) -> tuple[int, ...]:
    """The factors of M, from the root of the bin tree to its leaves."""
    total = check_whole("the number of subcarriers, M,", num_subcarriers, 2, MAX_SUBCARRIERS)
    if factors is None:
        return prime_factors(total)
    checked = tuple(check_whole("a factor", factor, 2, total) for factor in factors)
    if len(checked) > total.bit_length() or math.prod(checked) != total:
        raise ValueError(f"the factors {reprlib.repr(checked)} do not multiply to M = {total}")
    return checked


def stream_sizes(factors: Sequence[int]) -> tuple[int, ...]:
    """The size of a node at each level of the tree, from M down to 1."""
    return tuple(math.prod(factors[level:]) for level in range(len(factors) + 1))


def subcarrier_of(bin_index: int, factors: Sequence[int]) -> int:
    subcarrier = 0
    for factor in reversed(factors):
        bin_index, digit = divmod(bin_index, factor)
        subcarrier = subcarrier * factor + digit
    return subcarrier


def bin_of(subcarrier: int, factors: Sequence[int]) -> int:
    return subcarrier_of(subcarrier, factors[::-1])


def check_users(users: Iterable[int]) -> list[int]:
    checked = [check_user(user) for user in users]
    if not checked or len(set(checked)) < len(checked):
        raise ValueError(f"users must name at least one user, and none twice, not {checked}")
    return checked
