// A tone too faint to tell from our own lines in one window, which still spoils a dense constellation.
#pragma once

#include "simd.h"

#include <vector>

namespace ifdma {

// Looks for a tone within a subcarrier or so of `frequency`, in radians a sample, and subtracts it from rows
// of `length` samples that follow each other. Returns whether there was one.
bool take_out_tone(int subcarriers, double frequency, std::vector<cf>& rows, size_t length);

} // namespace ifdma
