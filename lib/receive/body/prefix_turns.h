// The carrier's frequency in each block, from how far it turns between the cyclic prefix and its copy.
#pragma once

#include "beams.h"

namespace ifdma {

struct PrefixTurns {
    // The samples must hold one sender alone. The frequencies are counted from the alignment's.
    PrefixTurns(const Spectra& spectra, int blocks, const Antennas& samples, const Alignment& alignment,
                const Beams& beams);

    // The mean square, beyond what noise explains, by which stretches of the body differ from `steady`.
    double unsteadiness(double steady) const;
    // And by which single blocks differ from their neighbours, as with phase noise.
    double jitter() const;

    // For each block, in radians a block. A variance is infinite where the prefix says nothing.
    Vector<float> frequencies, variances;
    double middle = 0; // of the prefix, in samples after the window's start
};

} // namespace ifdma
