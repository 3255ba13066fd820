// Random numbers that are a function of a key and an index alone, so that no result depends on who asks
// for them, or in what order.
#pragma once

#include "settings.h"

namespace virtual_radio {

inline uint64_t scramble(uint64_t bits)
{
    bits = (bits ^ bits >> 30) * 0xbf58476d1ce4e5b9;
    bits = (bits ^ bits >> 27) * 0x94d049bb133111eb;
    return bits ^ bits >> 31;
}

inline uint64_t random_bits(uint64_t key, uint64_t index)
{
    return scramble(key + (index + 1) * 0x9e3779b97f4a7c15);
}

// From 0 up to 1.
inline double uniform(uint64_t key, uint64_t index)
{
    return double(random_bits(key, index) >> 32) * 0x1p-32;
}

inline const std::array<Sample, 4096> PHASES = [] {
    std::array<Sample, 4096> phases;
    for (size_t phase = 0; phase < phases.size(); ++phase)
        phases[phase] = Sample(std::polar(1.0, 2 * M_PI * phase / phases.size()));
    return phases;
}();

// The quantiles of a complex Gaussian number's magnitude, from the largest down.
inline const std::array<float, 4096> MAGNITUDES = [] {
    std::array<float, 4096> magnitudes;
    for (size_t rank = 0; rank < magnitudes.size(); ++rank)
        magnitudes[rank] = std::sqrt(-std::log((rank + 0.5) / magnitudes.size()));
    return magnitudes;
}();

// Complex, of unit power. The table would cut the tail off, so that is worked out.
inline Sample gaussian(uint64_t key, uint64_t index)
{
    const uint64_t bits = random_bits(key, index);
    const size_t rank = bits >> 52;
    return PHASES[bits % PHASES.size()] *
           (rank >= 16 ? MAGNITUDES[rank] : std::sqrt(-std::log(float((bits >> 32) + 1) * 0x1p-32f)));
}

} // namespace virtual_radio
