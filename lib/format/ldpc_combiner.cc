#include "ldpc_combiner.h"

#include "ldpc_decoder.h"
#include "llrs.h"

#include <numeric>

namespace ifdma::ldpc {
namespace {

constexpr int surest_sum = 80; // in steps of an LLR, so that two checks can still overrule it

} // namespace

std::vector<size_t> scattered_places(size_t count)
{
    size_t stride = count * 382 / 1000;
    while (std::gcd(stride, count) > 1)
        stride++;
    std::vector<size_t> places(count);
    for (size_t k = 1; k < count; k++)
        places[k] = (places[k - 1] + stride) % count;
    return places;
}

Combiner::Combiner(size_t size, CodeRate rate, unsigned key)
    : size_(size),
      rate_(rate),
      key_(key),
      llrs_(CodeBlock::of(size, rate, 0).size())
{
}

void Combiner::add(const Constellation& constellation, const cf* symbols, const float* sinr, size_t count,
                   int version)
{
    const std::vector<CodeBlock> blocks = CodeBlock::of(size_, rate_, count);
    std::vector<int8_t> heard;
    for (size_t i = 0; i < blocks.size(); i++) {
        const CodeBlock& block = blocks[i];
        const size_t round = Code::round_bits(*block.graph, block.bytes);
        size_t place = Code::version_start(*block.graph, block.bytes, version);
        heard.resize(block.symbols * constellation.bits());
        demap_llrs(constellation, symbols + block.first_symbol, sinr + block.first_symbol, block.symbols,
                   heard.data());
        std::vector<int8_t>& sums = llrs_[i];
        sums.resize(std::clamp(place + heard.size(), sums.size(), round));
        for (size_t done = 0; done < heard.size(); place = 0) {
            const size_t part = std::min(heard.size() - done, round - place);
            for (size_t k = 0; k < part; k++)
                sums[place + k] =
                    int8_t(std::clamp(sums[place + k] + heard[done + k], -surest_sum, surest_sum));
            done += part;
        }
    }
}

std::string Combiner::decode() const
{
    std::string segment(size_, 0);
    const std::vector<CodeBlock> blocks = CodeBlock::of(size_, rate_, 0);
    for (size_t i = 0; i < blocks.size(); i++)
        ldpc::decode(Code(*blocks[i].graph, blocks[i].bytes, llrs_[i].size()), llrs_[i].data(),
                     reinterpret_cast<uint8_t*>(&segment[blocks[i].first_byte]));
    scramble(segment, key_);
    return segment;
}

size_t Combiner::memory() const
{
    size_t bytes = 0;
    for (const std::vector<int8_t>& sums : llrs_)
        bytes += sums.size();
    return bytes;
}

} // namespace ifdma::ldpc
