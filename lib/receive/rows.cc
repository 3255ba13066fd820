#include "rows.h"

#include <algorithm>
#include <numeric>

namespace ifdma {
namespace {

inline quad conjugate(quad x) { return x * quad{ 1, -1, 1, -1, 1, -1, 1, -1 }; }

} // namespace

IFDMA_VECTORISED cf dot(const cf* a, const cf* b, size_t count)
{
    quad straight{}, crossed{};
    size_t i = 0;
    for (; i + 4 <= count; i += 4) {
        straight += load(a + i) * load(b + i);
        crossed += swap_parts(load(a + i)) * load(b + i);
    }
    const cf real = sum_lanes(straight), imag = sum_lanes(crossed);
    cf sum(real.real() + real.imag(), imag.real() - imag.imag());
    for (; i < count; i++)
        sum += a[i] * std::conj(b[i]);
    return sum;
}

IFDMA_VECTORISED float energy(const cf* row, size_t count)
{
    quad squares{};
    size_t i = 0;
    for (; i + 4 <= count; i += 4)
        squares += load(row + i) * load(row + i);
    const cf parts = sum_lanes(squares);
    float sum = parts.real() + parts.imag();
    for (; i < count; i++)
        sum += power(row[i]);
    return sum;
}

IFDMA_VECTORISED void multiply(const cf* a, const cf* b, cf factor, size_t count, cf* out)
{
    size_t i = 0;
    for (; i + 4 <= count; i += 4)
        store(out + i, times(times(load(a + i), load(b + i)), factor));
    for (; i < count; i++)
        out[i] = a[i] * b[i] * factor;
}

IFDMA_VECTORISED void scale(const cf* row, const float* weights, size_t count, cf* out)
{
    for (size_t i = 0; i < count; i++)
        out[i] = row[i] * weights[i];
}

IFDMA_VECTORISED void add_scaled(const cf* row, cf factor, size_t count, cf* sums)
{
    size_t i = 0;
    for (; i + 4 <= count; i += 4)
        store(sums + i, load(sums + i) + times(load(row + i), factor));
    for (; i < count; i++)
        sums[i] += row[i] * factor;
}

IFDMA_VECTORISED void add_products(const cf* a, const cf* b, size_t count, cf* sums)
{
    size_t i = 0;
    for (; i + 4 <= count; i += 4)
        store(sums + i, load(sums + i) + times(load(a + i), conjugate(load(b + i))));
    for (; i < count; i++)
        sums[i] += a[i] * std::conj(b[i]);
}

IFDMA_VECTORISED void add_powers(const cf* row, size_t count, float* sums)
{
    for (size_t i = 0; i < count; i++)
        sums[i] += power(row[i]);
}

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
