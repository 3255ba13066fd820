// What a null leaves of an interferer that comes by echoes, or through unequal cables or filters.
//
// Its direction then changes across the band, and one set of weights cancels it only on average. What is left
// in a good beam is the interferer's own beam, times a factor that changes slowly from bin to bin.
#pragma once

#include "pilots.h"

namespace ifdma {

// For each beam but the last and each of its bins: what it holds of the noise of the last beam. `changes` are
// those of the beams from pilot to pilot, which hold no signal. Empty if there is nothing worth taking out.
Vector<cf> fit_residue(const Band& band, const Pilots& changes);

} // namespace ifdma
