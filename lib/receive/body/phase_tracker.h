// Follows a carrier's phase from block to block, through clues that may be faint or have several readings.
#pragma once

#include "vector.h"
#include <array>
#include <cmath>
#include <optional>

namespace ifdma {

// What one block says of the phase. Its likelihood is a floor with a few bumps on it, and repeats.
struct PhaseClue {
    struct Bump {
        float phase, variance, height; // the height and the floor add up to 1 at most
    };

    static PhaseClue of_pilot(double phase, double variance);

    std::array<Bump, 6> bumps;
    int count = 0;
    float floor = 1, period = 1;
    // What the phase gained since the block before, if that was measured.
    float step = 0, step_variance = INFINITY;
};

// The variances that an oscillator's phase and its frequency, in radians a block, each gain in a block.
struct Restlessness {
    double phase = 1e-5, frequency = 1e-8; // by default as good as still
    double jumps = 0;                      // the chance that the frequency jumps in a block
};

struct PhaseTrack {
    // `first_frequency` is the deviation of the frequency at the first block, in radians a block.
    // Unless the restlessness is `known`, it is searched for, which takes ten times as long.
    PhaseTrack(const Vector<PhaseClue>& clues, double first_frequency,
               std::optional<Restlessness> known = {});

    Vector<double> phases, frequencies, variances; // for each block; the variances are the phases'
    Restlessness restlessness;
};

} // namespace ifdma
