// What the equalised symbols of one block say of its phase, without deciding on any of them.
#pragma once

#include "format/constellation.h"
#include "phase_tracker.h"

namespace ifdma {

class SymbolPhases
{
public:
    static constexpr int angles = 64; // in half a turn, after which every constellation repeats

    // Bare symbols, and those too noisy to say anything, are passed over.
    void add(const Constellation& constellation, const cf* symbols, const float* sinr, size_t count);
    // For symbols that have already been turned back by `undone`.
    PhaseClue clue(double undone) const;

private:
    std::array<float, angles> log_likelihoods_{};
    int period_ = 0; // in angles, of all the constellations so far
    size_t symbols_ = 0;
};

} // namespace ifdma
