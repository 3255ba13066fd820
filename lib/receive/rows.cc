#include "rows.h"

#include <algorithm>
#include <numeric>

namespace ifdma {
namespace fours {
namespace {

typedef float four_floats __attribute__((vector_size(16), aligned(4), may_alias));

} // namespace

IFDMA_VECTORISED cf dot(const cf* a, const cf* b, size_t count)
{
    quad straight{}, crossed{};
    for (size_t i = 0; i < count; i += 4) {
        straight += load(a + i) * load(b + i);
        crossed += swap_parts(load(a + i)) * load(b + i);
    }
    crossed *= quad{ 1, -1, 1, -1, 1, -1, 1, -1 };
    return sum_lanes(shuffle<0, 8, 2, 10, 4, 12, 6, 14>(straight, crossed) +
                     shuffle<1, 9, 3, 11, 5, 13, 7, 15>(straight, crossed));
}

IFDMA_VECTORISED float energy(const cf* row, size_t count)
{
    quad squares{};
    for (size_t i = 0; i < count; i += 4)
        squares += load(row + i) * load(row + i);
    const cf parts = sum_lanes(squares);
    return parts.real() + parts.imag();
}

IFDMA_VECTORISED void multiply(const cf* a, const cf* b, cf factor, size_t count, cf* out)
{
    for (size_t i = 0; i < count; i += 4)
        store(out + i, times(times(load(a + i), load(b + i)), factor));
}

IFDMA_VECTORISED void scale(const cf* row, const float* weights, size_t count, cf* out)
{
    for (size_t i = 0; i < count; i += 4) {
        const four_floats w = *reinterpret_cast<const four_floats*>(weights + i);
        store(out + i, load(row + i) * quad{ w[0], w[0], w[1], w[1], w[2], w[2], w[3], w[3] });
    }
}

IFDMA_VECTORISED void add_scaled(const cf* row, cf factor, size_t count, cf* sums)
{
    for (size_t i = 0; i < count; i += 4)
        store(sums + i, load(sums + i) + times(load(row + i), factor));
}

IFDMA_VECTORISED void add_products(const cf* a, const cf* b, size_t count, cf* sums)
{
    for (size_t i = 0; i < count; i += 4)
        store(sums + i,
              load(sums + i) + times(load(a + i), load(b + i) * quad{ 1, -1, 1, -1, 1, -1, 1, -1 }));
}

IFDMA_VECTORISED void add_powers(const cf* row, size_t count, float* sums)
{
    for (size_t i = 0; i < count; i += 4) {
        const quad squares = load(row + i) * load(row + i);
        const quad powers = shuffle<0, 2, 4, 6, 0, 2, 4, 6>(squares + swap_parts(squares));
        *reinterpret_cast<four_floats*>(sums + i) +=
            four_floats{ powers[0], powers[1], powers[2], powers[3] };
    }
}

} // namespace fours

// Sines are dear, so each value is a long step times a short one. Doubles keep their errors from adding up.
IFDMA_VECTORISED void fill_ramp(cd first, double radians, size_t count, cf* out)
{
    const cd step = std::polar(1.0, radians), twice = step * step, four_times = twice * twice;
    const cf near[] = { 1, cf(step), cf(twice), cf(twice * step) };
    const quad early = load(near), late = times(early, cf(four_times));
    const cd long_step = four_times * four_times;
    size_t i = 0;
    for (; i + 8 <= count; i += 8, first *= long_step)
        store(out + i, times(early, cf(first))), store(out + i + 4, times(late, cf(first)));
    for (; i < count; i++, first *= step)
        out[i] = cf(first);
}

// The largest value that no more than half of them are below. Among a few values, counting beats a selection,
// whose branches cannot be predicted.
IFDMA_VECTORISED static float median_by_counting(Vector<float>& values)
{
    const int count = int(values.size());
    values.resize((values.size() + 7) / 8 * 8, INFINITY);
    quad found = quad{} - INFINITY;
    for (int first = 0; first < count; first += 8) {
        const quad these = load(&values[first]);
        decltype(these < these) below{};
        for (int other = 0; other < count; other++)
            below -= values[other] < these;
        found = ((below <= count / 2) & (these > found)) ? these : found;
    }
    return std::max({ found[0], found[1], found[2], found[3], found[4], found[5], found[6], found[7] });
}

float median(Vector<float> values)
{
    constexpr size_t few = 128;
    if (values.size() <= few)
        return values.empty() ? 0 : median_by_counting(values);
    const auto middle = values.begin() + ptrdiff_t(values.size() / 2);
    std::nth_element(values.begin(), middle, values.end());
    return *middle;
}

double total(const Vector<float>& values) { return std::accumulate(values.begin(), values.end(), 0.0); }

} // namespace ifdma
