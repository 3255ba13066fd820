// A segment as LDPC code blocks, one after another in time, each on a whole number of symbols.
#pragma once

#include "coding.h"
#include "constellation.h"

namespace ifdma::ldpc {

// Fills `count` symbols.
void encode_segment(std::string segment, CodeRate rate, unsigned key, const Constellation& constellation,
                    size_t count, cf* symbols);

// A code block that cannot be decoded gives its likeliest bytes, which may still hold good packets.
std::string decode_segment(size_t size, CodeRate rate, unsigned key, const Constellation& constellation,
                           size_t count, const cf* symbols, const float* sinr);

} // namespace ifdma::ldpc
