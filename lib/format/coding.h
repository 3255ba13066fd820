// Bytes to channel bits and back: scrambler, K = 7 convolutional code, puncturing and interleaver.
#pragma once

#include <cstdint>
#include <cstring>
#include <string>
#include <vector>

namespace ifdma {

// Of every `in` bits a code sends `out`.
struct CodeRate {
    int in, out;
    bool ldpc;

    int convolutional() const { return in == out ? 0 : in; } // as `rate` below
};

// Its own inverse. `key` says where in the scrambler's sequence to start.
void scramble(std::string& bytes, unsigned key);

// One bit to a byte, the highest first.
inline void unpack_bits(const void* bytes, size_t size, uint8_t* bits)
{
    for (size_t at = 0; at < size; at++) {
        const uint64_t byte = static_cast<const uint8_t*>(bytes)[at];
        const uint64_t spread = byte * 0x8040201008040201 >> 7 & 0x0101010101010101;
        static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__);
        std::memcpy(bits + 8 * at, &spread, 8);
    }
}

// Of every `rate` input bits the convolutional code sends `rate + 1`. Zero is uncoded.
constexpr int max_rate = 3;

// A soft bit is positive for a one, and has this size at average reliability. Much less would waste
// the five bits of it that VOLK reads.
constexpr float soft_unit = 52;

// Fills `slots` channel bits, one to a byte, going round the codeword again if it is shorter.
void encode_bits(const std::string& payload, int rate, unsigned key, uint8_t* bits, size_t slots);

std::string decode_bits(const int8_t* soft, size_t slots, int rate, unsigned key, size_t payload_size);

} // namespace ifdma
