// A filter whose delay drifts, followed by a shift in frequency: what one oscillator does to another's
// signal.
//
// The output is made in short batches. Each takes the row of taps that is nearest to the delay at its middle.
#pragma once

#include "simd.h"

namespace ifdma {

struct TapRows {
    const float* taps; // row r is r / rows of a sample late
    int rows, length;
    int step; // samples out for each value in: 1 or 2
};

struct Drift {
    double delay;     // in samples, at the first one
    double stretch;   // samples by which the delay grows in each sample
    double frequency; // cycles a sample
};

// Scales by `gain`, or by less if a sample would exceed `limit`.
void filter_drifting(const TapRows& filter, const cf* values, size_t count, Drift drift, cf gain, float limit,
                     cf* samples, size_t size);

} // namespace ifdma
