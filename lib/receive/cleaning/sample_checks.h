// Checks and measures the samples that come in.
#pragma once

#include "simd.h"

namespace ifdma {

struct Screening {
    size_t invalid = 0; // NaN, infinite or absurdly large
    size_t clipped = 0; // flat against full scale
};

// Copies samples, with zeros for the invalid ones. `previous` is the sample before the first.
Screening screen(const cf* samples, size_t count, cf previous, cf* out);

// A mean, and its variance as the spread between parts of the samples shows it.
struct Estimate {
    cd mean;
    double variance;
};

struct Survey {
    Estimate dc;
    double power;       // without the DC
    Estimate imbalance; // the mean square, over the power: zero unless the signal has an image
};
Survey survey(const cf* samples, size_t count);

} // namespace ifdma
