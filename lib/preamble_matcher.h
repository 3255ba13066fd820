// Correlates a candidate with the preamble's two chirps, at every carrier offset that the detector leaves open.
#pragma once

#include "fft.h"

#include <array>
#include <vector>

namespace ifdma {

struct Match {
    cf dc;
    float power = 0;            // of the samples, less their DC
    int hypothesis = 0;         // the one with the most energy within a prefix
    int first = 0;              // the lag at which that stretch starts
    float energy = 0;           // within it
    std::vector<float> profile; // that hypothesis's power at each lag: about 1 where there is only noise
};

class PreambleMatcher
{
public:
    static constexpr int blocks = 8;

    // `templates` has, for each chirp and then each hypothesis, a conjugate spectrum of 2 * block points.
    PreambleMatcher(int block, int prefix, const std::array<int, blocks>& signs, std::vector<cf> templates);

    size_t samples_needed() const { return size_t(blocks + 1) * block_; }
    // `frequency` is in cycles a block.
    Match match(const cf* samples, double frequency) const;

private:
    int block_, prefix_;
    std::array<int, blocks> signs_;
    std::vector<cf> templates_;
    Fft forward_, inverse_;
};

} // namespace ifdma
