// Pulse shaping.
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
    float filter_seam(const std::vector<Part>& parts, size_t first, size_t stop, float gain,
                      cf* samples) const;
    float filter(const cf* padded, size_t total, float gain, cf* samples) const;
    float filter_twofold(const cf* padded, size_t chips, float gain, cf* samples) const;

    int samples_per_chip_;
    size_t length_;
    std::vector<float> taps_; // and a zero after them
};

} // namespace ifdma
