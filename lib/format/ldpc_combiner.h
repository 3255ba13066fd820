// Adds up the transmissions of one segment, for hybrid ARQ.
//
// Each code block has an LLR for every bit of its codeword that can be sent. A transmission adds to those
// from the start of its redundancy version on, so a new version brings new parity, and a repeat brings
// energy.
#pragma once

#include "ldpc_segment.h"

namespace ifdma::ldpc {

// A scattered transmission has its symbol k in place k * stride modulo `count`, so that every code block
// meets every fade of the frame. The stride is the first from 0.382 of `count` up that has no factor in
// common with it.
std::vector<size_t> scattered_places(size_t count);

class Combiner
{
public:
    // `rate` and `key` are those of the first transmission.
    Combiner(size_t size, CodeRate rate, unsigned key);

    void add(const Constellation& constellation, const cf* symbols, const float* sinr, size_t count,
             int version);
    // The likeliest bytes.
    std::string decode() const;
    // The bytes that the LLRs take up.
    size_t memory() const;

private:
    size_t size_;
    CodeRate rate_;
    unsigned key_;
    std::vector<std::vector<int8_t>> llrs_; // for each code block, as far as any were heard
};

} // namespace ifdma::ldpc
