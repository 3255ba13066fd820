// A segment as LDPC code blocks, one after another in time, each on a whole number of symbols.
#pragma once

#include "coding.h"
#include "constellation.h"
#include "ldpc_code.h"

namespace ifdma::ldpc {

// One of the fewest code blocks that hold a segment of `size` bytes on `count` symbols.
struct CodeBlock {
    static std::vector<CodeBlock> of(size_t size, CodeRate rate, size_t count);

    const BaseGraph* graph;
    size_t first_byte, bytes, first_symbol, symbols;
};

// Fills `count` symbols, from the start of each codeword or from one of its redundancy versions.
void encode_segment(std::string segment, CodeRate rate, unsigned key, const Constellation& constellation,
                    size_t count, cf* symbols, int version = 0);

// Decodes a segment, in as many attempts as its caller likes.
class SegmentDecoder
{
public:
    SegmentDecoder(size_t size, CodeRate rate, const Constellation& constellation, size_t count);

    // Tries each code block that is not decoded yet. Returns whether all are.
    bool attempt(const cf* symbols, const float* sinr);
    // The same, without the stretches of symbols that were plainly hit by something.
    bool attempt_without_misfits(const cf* symbols, const float* sinr);

    bool is_decoded(size_t block) const { return decoded_[block]; }
    // The symbols that were sent, of a code block that is decoded.
    void known_symbols(size_t block, cf* symbols) const;
    // For one that is not, what the code added to the LLR of each sent bit in the last `attempt`.
    const std::vector<int8_t>& extrinsic(size_t block) const { return extrinsic_[block]; }

    // A code block that is not decoded gives its likeliest bytes, which may still hold good packets.
    // They are still scrambled.
    const std::string& bytes() const { return segment_; }

    const std::vector<CodeBlock> blocks;
    const Constellation& constellation;

private:
    bool attempt_block(size_t block, const cf* symbols, const float* sinr, std::vector<int8_t>* extrinsic);

    std::string segment_;
    std::vector<char> decoded_;
    std::vector<std::vector<int8_t>> extrinsic_;
    std::vector<int8_t> llrs_;
};

} // namespace ifdma::ldpc
