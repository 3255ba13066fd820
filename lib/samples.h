// Loops over the samples on the air: pulse shaping on the way out, and checks on the way in.
#pragma once

#include "simd.h"

#include <vector>

namespace ifdma {

// Interpolates chips with a real filter.
class Shaper
{
public:
    Shaper(const std::vector<float>& taps, int samples_per_chip);
    size_t output_size(size_t chips) const { return chips * samples_per_chip_ + length_ - 1; }
    // Scales by `gain`, or by less if a sample's magnitude would otherwise exceed `limit`.
    void shape(const cf* chips, size_t count, float gain, float limit, cf* samples) const;

private:
    float filter(const cf* chips, size_t count, float gain, cf* samples) const;

    int samples_per_chip_, length_;
    std::vector<cf> taps_; // each as (tap, tap), with zeros either side
};

struct Screening {
    size_t invalid = 0; // NaN, infinite or absurdly large
    size_t clipped = 0; // flat against full scale
};

// Copies samples, with zeros for the invalid ones. `previous` is the sample before the first.
Screening screen(const cf* samples, size_t count, cf previous, cf* out);

// The means of x, of x squared and of |x| squared, each with x less `dc`.
struct Moments {
    cd mean, square;
    double power;
};
Moments moments(const cf* samples, size_t count, cf dc);

} // namespace ifdma
