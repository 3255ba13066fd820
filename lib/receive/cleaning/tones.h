// Sinusoids, drawn from their amplitudes and frequencies.
#pragma once

#include "simd.h"

#include <vector>

namespace ifdma {

struct Tone {
    cd amplitude;     // at sample 0
    double frequency; // radians a sample
};

constexpr size_t most_tones_drawn = 6; // beyond which an inverse transform is quicker

// Writes the sum of the tones from sample `first` on, for a multiple of 32 samples. If `weights` are given,
// there is one for each part of each sample.
void draw_tones(const std::vector<Tone>& tones, int first, int count, const cf* weights, cf* out);

} // namespace ifdma
