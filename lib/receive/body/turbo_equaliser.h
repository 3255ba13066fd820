// An equaliser that iterates with the decoder, for a segment that the linear one has failed.
//
// In a selective channel each symbol of a block leaks into the others, and a linear equaliser trades that
// leak against noise. But the decoder's soft output, even when it fails, lets much of the leak
// be subtracted. Then the decoder grows surer, and so on.
//
// The linear equaliser loses nothing: a stream's symbols, transformed and divided by its taps, give back each
// subcarrier at its known SNR. So this needs neither the samples nor the antennas. Each round
//   1. finds every symbol's mean and variance, from where it was last heard and from the decoder;
//   2. takes out of those what the equaliser itself had said (expectation propagation), so that nothing is
//      counted twice;
//   3. corrects each subcarrier's channel estimate, with the means as further pilots;
//   4. equalises what the means leave unexplained, by MMSE, and decodes again.
#pragma once

#include "format/ldpc_segment.h"

#include <functional>

namespace ifdma {

// What the linear equaliser made of one user's blocks.
struct LinearOutput {
    std::vector<size_t> stream_sizes; // in the order in which they fill a block
    size_t blocks, width;
    const cf* symbols;
    const float* sinr;
    std::function<const float*(size_t stream, size_t block)> subcarrier_snrs;
    // Turn all the symbols as they were turned before their transform, or back.
    std::function<void(cf*)> twist = [](cf*) {}, untwist = twist;
};

// After one `attempt` at these symbols.
void equalise_and_decode_again(const LinearOutput& heard, ldpc::SegmentDecoder& decoder);

} // namespace ifdma
