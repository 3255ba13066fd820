// Sums and products over rows of complex numbers. An output may be one of the inputs.
//
// Whole fours go to vectorised loops. The rest is inline, because a narrow sender's rows hold only a bin or
// two.
#pragma once

#include "simd.h"

#include "vector.h"

namespace ifdma {
namespace fours {

cf dot(const cf* a, const cf* b, size_t count);
float energy(const cf* row, size_t count);
void multiply(const cf* a, const cf* b, cf factor, size_t count, cf* out);
void scale(const cf* row, const float* weights, size_t count, cf* out);
void add_scaled(const cf* row, cf factor, size_t count, cf* sums);
void add_products(const cf* a, const cf* b, size_t count, cf* sums);
void add_powers(const cf* row, size_t count, float* sums);

inline size_t in(size_t count) { return count / 4 * 4; }

} // namespace fours

// The sum of a * conj(b).
inline cf dot(const cf* a, const cf* b, size_t count)
{
    cf sum = count < 4 ? cf() : fours::dot(a, b, fours::in(count));
    for (size_t i = fours::in(count); i < count; i++)
        sum += a[i] * std::conj(b[i]);
    return sum;
}

inline float energy(const cf* row, size_t count)
{
    float sum = count < 4 ? 0 : fours::energy(row, fours::in(count));
    for (size_t i = fours::in(count); i < count; i++)
        sum += power(row[i]);
    return sum;
}

// out = a * b * factor
inline void multiply(const cf* a, const cf* b, cf factor, size_t count, cf* out)
{
    if (count >= 4)
        fours::multiply(a, b, factor, fours::in(count), out);
    for (size_t i = fours::in(count); i < count; i++)
        out[i] = a[i] * b[i] * factor;
}

// out = row * weights
inline void scale(const cf* row, const float* weights, size_t count, cf* out)
{
    if (count >= 4)
        fours::scale(row, weights, fours::in(count), out);
    for (size_t i = fours::in(count); i < count; i++)
        out[i] = row[i] * weights[i];
}

// sums += row * factor
inline void add_scaled(const cf* row, cf factor, size_t count, cf* sums)
{
    if (count >= 4)
        fours::add_scaled(row, factor, fours::in(count), sums);
    for (size_t i = fours::in(count); i < count; i++)
        sums[i] += row[i] * factor;
}

// sums += a * conj(b)
inline void add_products(const cf* a, const cf* b, size_t count, cf* sums)
{
    if (count >= 4)
        fours::add_products(a, b, fours::in(count), sums);
    for (size_t i = fours::in(count); i < count; i++)
        sums[i] += a[i] * std::conj(b[i]);
}

// sums += |row|^2
inline void add_powers(const cf* row, size_t count, float* sums)
{
    if (count >= 4)
        fours::add_powers(row, fours::in(count), sums);
    for (size_t i = fours::in(count); i < count; i++)
        sums[i] += power(row[i]);
}

// out = first * exp(j * radians * its place)
void fill_ramp(cd first, double radians, size_t count, cf* out);

// Of values that are not NaN; the upper one if there are two, and 0 if there is none.
float median(Vector<float> values);
double total(const Vector<float>& values);

} // namespace ifdma
