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

float median(std::vector<float> values)
{
    if (values.empty())
        return 0;
    const auto middle = values.begin() + ptrdiff_t(values.size() / 2);
    std::nth_element(values.begin(), middle, values.end());
    return *middle;
}

double total(const std::vector<float>& values) { return std::accumulate(values.begin(), values.end(), 0.0); }

} // namespace ifdma
