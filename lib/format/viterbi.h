// The decoder of the K = 7, rate 1/2 code.
#pragma once

#include <cstddef>
#include <cstdint>

namespace ifdma {

constexpr int code_memory = 6;
// 133 and 171 in octal, mirrored: bit i is the tap on the input of i steps ago.
constexpr unsigned generators[2] = { 0x6d, 0x4f };

// Decodes `size` bytes from the 2 * (8 * size + code_memory) soft bits of a codeword that ends in state 0.
// `punctured` says that at least every fourth of them is zero.
void viterbi(const int8_t* soft, size_t size, bool punctured, char* bytes);

} // namespace ifdma
