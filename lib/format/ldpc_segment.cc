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

// Pilots do not show a pulse that falls between them, or where between them samples were lost. So this zeroes
// the SINR of each stretch of symbols that lies much further from the points than that SINR allows, and about
// half as far as random symbols would. Returns whether there was any.
bool erase_misfits(const Constellation& constellation, const cf* symbols, std::vector<float>& sinr)
{
    constexpr size_t stretch = 32;      // symbols
    constexpr float beyond_noise = 2.5; // times the expected error: eight deviations, for a whole stretch
    const float lost = constellation.step() * constellation.step() / 3;
    bool found = false;
    for (size_t first = 0; first < sinr.size(); first += stretch) {
        const size_t count = std::min(stretch, sinr.size() - first);
        float error = 0, weighted = 0;
        for (size_t i = first; i < first + count; i++) {
            const float distance = power(symbols[i] - constellation.nearest(symbols[i]));
            error += distance, weighted += distance * sinr[i];
        }
        if (weighted > beyond_noise * float(count) && error > lost * float(count)) {
            std::fill_n(&sinr[first], count, 0);
            found = true;
        }
    }
    return found;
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
    each_block(
        size, rate, constellation.bits(), count,
        [&](const Code& code, size_t byte, size_t symbol, size_t length) {
            beliefs.resize(code.sent_bits);
            const auto decodes_with = [&](const float* weights) {
                believe(constellation, symbols + symbol, weights, length, beliefs.data());
                return decode(code, beliefs.data(), reinterpret_cast<uint8_t*>(&segment[byte])).decoded;
            };
            if (decodes_with(sinr + symbol))
                return;
            std::vector<float> doubted(sinr + symbol, sinr + symbol + length);
            if (erase_misfits(constellation, symbols + symbol, doubted))
                decodes_with(doubted.data());
        });
    scramble(segment, key);
    return segment;
}

} // namespace ifdma::ldpc
