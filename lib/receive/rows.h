// Sums and products over rows of complex numbers, four at a time. An output may be one of the inputs.
#pragma once

#include "simd.h"

#include <vector>

namespace ifdma {

// The sum of a * conj(b).
cf dot(const cf* a, const cf* b, size_t count);
float energy(const cf* row, size_t count);
// out = a * b * factor
void multiply(const cf* a, const cf* b, cf factor, size_t count, cf* out);
// out = row * weights
void scale(const cf* row, const float* weights, size_t count, cf* out);
// sums += row * factor
void add_scaled(const cf* row, cf factor, size_t count, cf* sums);
// sums += a * conj(b)
void add_products(const cf* a, const cf* b, size_t count, cf* sums);
// sums += |row|^2
void add_powers(const cf* row, size_t count, float* sums);

// Of values that are not NaN; the upper one if there are two, and 0 if there is none.
float median(std::vector<float> values);
double total(const std::vector<float>& values);

} // namespace ifdma
