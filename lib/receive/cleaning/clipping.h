// Finds clipping at any level, by the flat tops that it leaves.
#pragma once

#include "simd.h"

namespace ifdma {

// The share of the samples that lie at their limit: that of each part, as a converter's, or that of the
// envelope, as an amplifier's. A signal with a constant envelope seems to be clipped throughout.
double clipped_share(const cf* samples, size_t count);

} // namespace ifdma
