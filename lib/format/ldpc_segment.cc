#include "ldpc_segment.h"

#include "beliefs.h"
#include "ldpc_decoder.h"

namespace ifdma::ldpc {
namespace {

// TS 38.212, clause 7.2.2.
const BaseGraph& graph_for(size_t bits, CodeRate rate)
{
    const double ratio = double(rate.in) / rate.out;
    return bits <= 292 || (bits <= 3824 && ratio <= 0.67) || ratio <= 0.25 ? base_graph_2 : base_graph_1;
}

// Calls visit(code, first byte, first symbol, symbols) for the fewest code blocks that hold the segment.
template <typename Visit>
void each_block(size_t size, CodeRate rate, int bits_per_symbol, size_t count, Visit visit)
{
    const BaseGraph& graph = graph_for(8 * size, rate);
    const size_t blocks = (size + Code::max_size(graph) - 1) / Code::max_size(graph);
    for (size_t block = 0; block < blocks; block++) {
        const size_t byte = block * size / blocks, bytes = (block + 1) * size / blocks - byte;
        const size_t symbol = block * count / blocks, symbols = (block + 1) * count / blocks - symbol;
        visit(Code(graph, bytes, symbols * bits_per_symbol), byte, symbol, symbols);
    }
}

} // namespace

void encode_segment(std::string segment, CodeRate rate, unsigned key, const Constellation& constellation,
                    size_t count, cf* symbols)
{
    if (segment.empty()) // too few symbols for a byte still have to be symbols
        segment.push_back(0);
    scramble(segment, key);
    std::vector<uint8_t> bits;
    each_block(segment.size(), rate, constellation.bits(), count,
               [&](const Code& code, size_t byte, size_t symbol, size_t length) {
                   bits.resize(code.sent_bits);
                   code.encode(reinterpret_cast<const uint8_t*>(&segment[byte]), bits.data());
                   constellation.map_planes(bits.data(), length, symbols + symbol);
               });
}

std::string decode_segment(size_t size, CodeRate rate, unsigned key, const Constellation& constellation,
                           size_t count, const cf* symbols, const float* sinr)
{
    std::string segment(size, 0);
    std::vector<int8_t> beliefs;
    each_block(size, rate, constellation.bits(), count,
               [&](const Code& code, size_t byte, size_t symbol, size_t length) {
                   beliefs.resize(code.sent_bits);
                   believe(constellation, symbols + symbol, sinr + symbol, length, beliefs.data());
                   decode(code, beliefs.data(), reinterpret_cast<uint8_t*>(&segment[byte]));
               });
    scramble(segment, key);
    return segment;
}

} // namespace ifdma::ldpc
