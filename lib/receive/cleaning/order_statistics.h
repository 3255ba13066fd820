// The largest and the nth largest of a few numbers, without branches that depend on them.
#pragma once

#include "simd.h"

#include <algorithm>
#include <functional>

namespace ifdma {

inline quad larger(quad a, quad b) { return a > b ? a : b; }

inline float largest_lane(quad x)
{
    x = larger(x, shuffle<4, 5, 6, 7, 0, 1, 2, 3>(x));
    x = larger(x, shuffle<2, 3, 0, 1, 6, 7, 4, 5>(x));
    return std::max(x[0], x[1]);
}

inline float largest(const float* values, size_t count)
{
    if (count < 8)
        return *std::max_element(values, values + count);
    quad most = load(values + count - 8);
    for (size_t i = 0; i + 8 < count; i += 8)
        most = larger(most, load(values + i));
    return largest_lane(most);
}

// The largest has rank 0. None may be negative, and they may be left in another order.
inline float nth_largest(float* values, size_t count, size_t rank)
{
    constexpr size_t most_counted = 64; // beyond which comparing each with all the others is slower
    if (count < 8 || count > most_counted) {
        std::nth_element(values, values + rank, values + count, std::greater<>());
        return values[rank];
    }
    quad found{};
    for (size_t first = 0; first < count; first += 8) {
        const quad some = load(values + std::min(first, count - 8));
        decltype(some < some) no_smaller{};
        for (size_t i = 0; i < count; i++)
            no_smaller -= values[i] >= some;
        found = larger(found, no_smaller > int(rank) ? some : quad{});
    }
    return largest_lane(found);
}

} // namespace ifdma
