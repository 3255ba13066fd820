// Loops over the samples on the air: pulse shaping on the way out, and checks on the way in.
#pragma once

#include "simd.h"

#include <vector>

namespace ifdma {

// Interpolates chips with a real filter.
class Shaper
{
public:
    struct Part {
        const cf* chips;
        size_t count;
    };

    Shaper(std::vector<float> taps, int samples_per_chip);
    size_t output_size(size_t chips) const { return chips * samples_per_chip_ + length_ - 1; }
    // Shapes the parts as one burst. Scales by `gain`, or by less if a sample would exceed `limit`.
    void shape(const std::vector<Part>& parts, float gain, float limit, cf* samples) const;

private:
    float filter(const cf* padded, size_t total, float gain, cf* samples) const;
    float filter_twofold(const cf* padded, size_t chips, float gain, cf* samples) const;

    int samples_per_chip_;
    size_t length_;
    std::vector<float> taps_; // and a zero after them
};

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
