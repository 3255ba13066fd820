// Soft bits for the LDPC decoder: the log of the odds that each bit of a symbol is 0, in Gaussian noise.
//
// The odds add up the likelihoods of all the points that have the bit. Taking only the nearest point on each
// side would do at high rates, but low rates work where a symbol may well have come from several.
#pragma once

#include "constellation.h"

namespace ifdma {

// For unbiased symbols, each with its SINR. Writes a plane for each bit, in the order of map_planes.
void demap_llrs(const Constellation& constellation, const cf* symbols, const float* sinr, size_t count,
                int8_t* planes);

} // namespace ifdma
