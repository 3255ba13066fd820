#include "ldpc_segment.h"

#include "ldpc_decoder.h"
#include "llrs.h"

namespace ifdma::ldpc {
namespace {

// TS 38.212, clause 7.2.2.
const BaseGraph& graph_for(size_t bits, CodeRate rate)
{
    const double ratio = double(rate.in) / rate.out;
    return bits <= 292 || (bits <= 3824 && ratio <= 0.67) || ratio <= 0.25 ? base_graph_2 : base_graph_1;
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

std::vector<CodeBlock> CodeBlock::of(size_t size, CodeRate rate, size_t count)
{
    const BaseGraph& graph = graph_for(8 * size, rate);
    std::vector<CodeBlock> blocks((size + Code::max_size(graph) - 1) / Code::max_size(graph));
    for (size_t i = 0, all = blocks.size(); i < all; i++) {
        const size_t byte = i * size / all, symbol = i * count / all;
        blocks[i] = { &graph, byte, (i + 1) * size / all - byte, symbol, (i + 1) * count / all - symbol };
    }
    return blocks;
}

void encode_segment(std::string segment, CodeRate rate, unsigned key, const Constellation& constellation,
                    size_t count, cf* symbols, int version)
{
    if (segment.empty()) // too few symbols for a byte still have to be symbols
        segment.push_back(0);
    scramble(segment, key);
    std::vector<uint8_t> bits;
    for (const CodeBlock& block : CodeBlock::of(segment.size(), rate, count)) {
        const size_t skipped = version ? Code::version_start(*block.graph, block.bytes, version) : 0;
        const Code code(*block.graph, block.bytes, skipped + block.symbols * constellation.bits());
        bits.resize(code.sent_bits);
        code.encode(reinterpret_cast<const uint8_t*>(&segment[block.first_byte]), bits.data());
        constellation.map_planes(bits.data() + skipped, block.symbols, symbols + block.first_symbol);
    }
}

SegmentDecoder::SegmentDecoder(size_t size, CodeRate rate, const Constellation& constellation_, size_t count)
    : blocks(CodeBlock::of(size, rate, count)),
      constellation(constellation_),
      segment_(size, 0),
      decoded_(blocks.size()),
      extrinsic_(blocks.size())
{
}

bool SegmentDecoder::attempt_block(size_t index, const cf* symbols, const float* sinr,
                                   std::vector<int8_t>* extrinsic)
{
    const CodeBlock& block = blocks[index];
    const Code code(*block.graph, block.bytes, block.symbols * constellation.bits());
    llrs_.resize(code.sent_bits);
    demap_llrs(constellation, symbols + block.first_symbol, sinr, block.symbols, llrs_.data());
    uint8_t* message = reinterpret_cast<uint8_t*>(&segment_[block.first_byte]);
    decoded_[index] = decode(code, llrs_.data(), message, Instructions::fastest, extrinsic).decoded;
    return decoded_[index];
}

bool SegmentDecoder::attempt(const cf* symbols, const float* sinr)
{
    bool all = true;
    for (size_t i = 0; i < blocks.size(); i++)
        all &= decoded_[i] || attempt_block(i, symbols, sinr + blocks[i].first_symbol, &extrinsic_[i]);
    return all;
}

bool SegmentDecoder::attempt_without_misfits(const cf* symbols, const float* sinr)
{
    bool all = true;
    for (size_t i = 0; i < blocks.size(); i++) {
        if (decoded_[i])
            continue;
        const size_t first = blocks[i].first_symbol;
        std::vector<float> doubted(sinr + first, sinr + first + blocks[i].symbols);
        all &= erase_misfits(constellation, symbols + first, doubted) &&
               attempt_block(i, symbols, doubted.data(), nullptr);
    }
    return all;
}

void SegmentDecoder::known_symbols(size_t index, cf* symbols) const
{
    const CodeBlock& block = blocks[index];
    const Code code(*block.graph, block.bytes, block.symbols * constellation.bits());
    std::vector<uint8_t> bits(code.sent_bits);
    code.encode(reinterpret_cast<const uint8_t*>(&segment_[block.first_byte]), bits.data());
    constellation.map_planes(bits.data(), block.symbols, symbols);
}

} // namespace ifdma::ldpc
