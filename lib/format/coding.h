// Bytes to channel bits and back: scrambler, K = 7 convolutional code, puncturing and interleaver.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace ifdma {

// Of every `rate` input bits the code sends `rate + 1`. Zero is uncoded.
constexpr int max_rate = 3;

// A soft bit is positive for a one, and has this size at average reliability. Much less would waste
// the five bits of it that VOLK reads.
constexpr float soft_unit = 52;

// Fills `slots` channel bits, one to a byte, going round the codeword again if it is shorter.
void encode_bits(const std::string& payload, int rate, unsigned key, uint8_t* bits, size_t slots);

std::string decode_bits(const int8_t* soft, size_t slots, int rate, unsigned key, size_t payload_size);

} // namespace ifdma
