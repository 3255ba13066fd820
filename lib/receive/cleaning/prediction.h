// Continues samples past their end, so that a filter meets no sudden edge there.
//
// Burg's method fits a stable all-pole model. Run on with no input, it keeps tones going and lets bands of
// noise die away inside their own bands, while what is wide and cannot be predicted stops at once.
#pragma once

#include "simd.h"

namespace ifdma {

// Writes `count` more samples after the `known` ones, of which there are at least 512.
void predict(cf* samples, size_t known, size_t count);

} // namespace ifdma
