// Reads a stream between its samples, through a low-pass filter.
#pragma once

#include "simd.h"

namespace ifdma {

// A filter of `length` taps, a multiple of four, at `phases` + 1 even delays from none to one sample.
// Each tap stands twice, for I and for Q.
struct FilterBank {
    const float* taps;
    size_t phases, length;
};

// Output n is the filter laid on the samples from position `start` + n `step` on, with its taps interpolated
// between the two nearest delays. `available` must be at least the filter's length.
void resample(const cf* samples, size_t available, FilterBank bank, double start, double step, cf* out,
              size_t count);

} // namespace ifdma
