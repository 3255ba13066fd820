// Correlates a candidate with the preamble's two chirps, at every carrier offset that the detector leaves
// open.
#pragma once

#include "fft.h"

#include <array>
#include <vector>

namespace ifdma {

struct Match {
    cf dc;
    float power = 0;    // of the samples, less their DC
    int hypothesis = 0; // the one with the most energy within a prefix
    float energy = 0;   // within that stretch, where noise alone gives about 1 at each lag
    // The lags of the significant paths there:
    int earliest = 0, latest = 0, strongest = 0;
    double centre = 0; // their mean, by power
};

class PreambleMatcher
{
public:
    static constexpr int blocks = 8;

    // `templates` has, for each chirp and then each hypothesis, a conjugate spectrum of 2 * block points.
    PreambleMatcher(int block, int prefix, const std::array<int, blocks>& signs, std::vector<cf> templates);

    size_t samples_needed() const { return size_t(blocks + 1) * block_; }
    // `frequency` is in cycles a block. The `likely` hypothesis is tried first, and alone if it has `enough`
    // energy.
    Match match(const cf* samples, double frequency, size_t likely, float enough) const;

private:
    int block_, prefix_;
    std::array<int, blocks> signs_;
    std::vector<cf> templates_;
    Fft forward_, inverse_;
};

} // namespace ifdma
