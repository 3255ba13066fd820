// The decoder of one LDPC code block: layered belief propagation in 8 bits.
//
// An LLR (log-likelihood ratio) is the log of the odds that a bit is 0. An iteration takes the rows in turn.
// Each check tells each of its bits what the other bits imply, and the bits' LLRs change at once, so the next
// row already profits. The `lifting` checks of a row are independent, and fill the lanes of a vector.
// Decoding stops as soon as the core's checks hold with no bit of the message in doubt, or once the doubt has
// stopped falling.
#pragma once

#include "ldpc_code.h"

namespace ifdma::ldpc {

// Steps of an LLR in one unit of natural logarithm. Coarser steps lose at low rates; finer ones, range.
constexpr float llr_steps = 6;

// Both give the same result, bit for bit.
enum class Instructions { fastest, portable };

struct Outcome {
    bool decoded;   // the core's checks hold
    bool plausible; // or hardly a bit of the message is in doubt, as when only some parity bits are stuck
    int iterations; // 0 for a block with no wrong bit
};

// From an LLR for each sent bit, writes the likeliest message, whether or not it satisfies the checks. If
// it does not, `extrinsic` gets what the checks have added to each of those LLRs.
Outcome decode(const Code& code, const int8_t* heard, uint8_t* message,
               Instructions instructions = Instructions::fastest, std::vector<int8_t>* extrinsic = nullptr);

} // namespace ifdma::ldpc
