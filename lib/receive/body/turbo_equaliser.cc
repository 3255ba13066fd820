#include "turbo_equaliser.h"

#include "fft.h"
#include "soft_symbols.h"

#include <algorithm>
#include <map>
#include <mutex>

namespace ifdma {
namespace {

constexpr int most_rounds = 6, passes = 2; // for each round; twice as many of either gain under 0.2 dB
constexpr float damping = 0.7f;            // the part of the way that a prior moves in a pass
constexpr float most_echo = 0.9f;          // see update_prior
constexpr float least_variance = 1e-4f;    // of a symbol that is known

constexpr float estimate_error = 0.05f; // of the pilots' estimate, over the noise: 20 pilots' worth
constexpr size_t steady_blocks = 64;    // over which that error is taken to hold still

// These three are in bits a symbol.
constexpr float least_margin = 0.2f; // of the channel's capacity over the rate; the code needs more than this
constexpr float least_leak = 0.02f;  // that the linear equaliser must have lost; a flat channel has none
constexpr float least_progress = 0.02f; // in a round, without which it is given up
constexpr size_t surveyed_blocks = 4;   // of a code block, from which those are judged

struct Transforms {
    Fft forward, inverse;
};

const Transforms& transforms(int size)
{
    static std::mutex guard;
    static auto& known = *new std::map<int, Transforms>; // FFTW may be gone before it would be destroyed
    const std::lock_guard lock(guard);
    if (!known.count(size))
        known.emplace(size, Transforms{ Fft(size, 1, Direction::forward), Fft(size, 1, Direction::inverse) });
    return known.at(size);
}

// One stream through the segment's blocks. Spectra are unitary, and arrays have a row for each block.
class StreamEqualiser
{
public:
    // The stream's symbols start at `offset` in each block's row. `symbols` are twisted.
    StreamEqualiser(const LinearOutput& heard, size_t stream, size_t offset, const cf* symbols)
        : size_(heard.stream_sizes[stream]),
          blocks_(heard.blocks),
          offset_(offset),
          width_(heard.width),
          transforms_(transforms(int(size_))),
          in_(size_),
          out_(size_),
          snrs_(blocks_ * size_),
          matched_(snrs_.size()),
          priors_(snrs_.size()),
          spectra_(snrs_.size()),
          variances_(blocks_, 1)
    {
        for (size_t block = 0; block < blocks_; block++)
            undo_linear(block, heard.subcarrier_snrs(stream, block), symbols + row(block),
                        heard.sinr[row(block)]);
    }

    // Writes the symbols and their SINRs anew, from the means and variances that the last ones led to.
    IFDMA_VECTORISED void improve(const cf* means, const float* variances, cf* symbols, float* sinr)
    {
        for (size_t block = 0; block < blocks_; block++)
            update_prior(block, means + row(block), variances + row(block), symbols + row(block),
                         sinr[row(block)]);
        const size_t runs = (blocks_ + steady_blocks - 1) / steady_blocks;
        for (size_t run = 0; run < runs; run++) {
            const size_t from = run * blocks_ / runs, to = (run + 1) * blocks_ / runs;
            const std::vector<cf> errors = channel_errors(from, to);
            for (size_t block = from; block < to; block++)
                equalise(block, errors.data(), symbols + row(block), sinr + row(block));
        }
    }

private:
    size_t row(size_t block) const { return block * width_ + offset_; }

    // The block's SINR may have been lowered since its taps were made, for a pulse or for phase noise.
    void undo_linear(size_t block, const float* snrs, const cf* symbols, float sinr)
    {
        float lost = 0;
        for (size_t k = 0; k < size_; k++)
            lost += 1 / (1 + snrs[k]) / float(size_);
        const float kept = std::max(1 - lost, 1e-3f), trust = std::min(sinr * lost / kept, 1.f);
        std::copy_n(symbols, size_, in_.data());
        transforms_.forward(in_.data(), out_.data());
        const float scale = trust * kept / std::sqrt(float(size_));
        for (size_t k = 0; k < size_; k++) {
            snrs_[block * size_ + k] = trust * snrs[k];
            matched_[block * size_ + k] = trust > 0 ? out_[k] * (scale * (1 + snrs[k])) : cf();
        }
    }

    void update_prior(size_t block, const cf* means, const float* variances, const cf* symbols, float sinr)
    {
        float variance = 0;
        for (size_t n = 0; n < size_; n++)
            variance += variances[n] / float(size_);
        variance = std::max(variance, least_variance / (1 + least_variance * sinr));
        // The share of the means that only repeats what was heard. Near 1 they have nothing to add.
        const float echo = std::min(variance * sinr, most_echo);
        const float step = variance <= least_variance ? 1 : damping;
        cf* prior = &priors_[block * size_];
        for (size_t n = 0; n < size_; n++)
            in_[n] = prior[n] += step * ((means[n] - echo * symbols[n]) / (1 - echo) - prior[n]);
        variances_[block] += step * (std::min(variance / (1 - echo), 1.f) - variances_[block]);
        transforms_.forward(in_.data(), out_.data());
        for (size_t k = 0; k < size_; k++)
            spectra_[block * size_ + k] = out_[k] / std::sqrt(float(size_));
    }

    // By what part each subcarrier's gain is off, as a Wiener filter sees it.
    std::vector<cf> channel_errors(size_t from, size_t to) const
    {
        std::vector<cf> errors(size_);
        std::vector<float> precisions(size_, 1e-9f);
        for (size_t block = from; block < to; block++)
            for (size_t k = 0, at = block * size_; k < size_; k++, at++) {
                const float share = 1 / (1 + variances_[block] * snrs_[at]);
                errors[k] += (matched_[at] - snrs_[at] * spectra_[at]) * std::conj(spectra_[at]) * share;
                precisions[k] +=
                    snrs_[at] * (share * power(spectra_[at]) + 1 / (estimate_error * float(to - from)));
            }
        for (size_t k = 0; k < size_; k++)
            errors[k] /= precisions[k];
        return errors;
    }

    void equalise(size_t block, const cf* errors, cf* symbols, float* sinr)
    {
        const float variance = variances_[block];
        float gain = 0, left = 0;
        for (size_t k = 0, at = block * size_; k < size_; k++, at++) {
            const cf channel = 1.f + errors[k];
            const float snr = snrs_[at] * power(channel), share = 1 / (1 + variance * snr);
            in_[k] = (matched_[at] * std::conj(channel) - snr * spectra_[at]) * share;
            gain += snr * share, left += share;
        }
        if (!(gain > 0))
            return;
        transforms_.inverse(in_.data(), out_.data());
        for (size_t n = 0; n < size_; n++)
            symbols[n] = priors_[block * size_ + n] + out_[n] * (std::sqrt(float(size_)) / gain);
        std::fill_n(sinr, size_, gain / left);
    }

    size_t size_, blocks_, offset_, width_;
    const Transforms& transforms_;
    aligned<cf> in_, out_;
    std::vector<float> snrs_;
    std::vector<cf> matched_;          // each subcarrier as it was heard, times its SNR
    std::vector<cf> priors_, spectra_; // the symbols as all but this equaliser have them, and their transform
    std::vector<float> variances_;     // of those, for each block
};

// Whether the channel holds enough for a code block, and more than the linear equaliser got out of it.
bool can_gain(const LinearOutput& heard, const ldpc::CodeBlock& code_block)
{
    if (code_block.symbols == 0)
        return false;
    float linear = 0, whole = 0;
    for (size_t i = 0; i < surveyed_blocks; i++) {
        const size_t symbol =
            code_block.first_symbol + (2 * i + 1) * code_block.symbols / (2 * surveyed_blocks);
        for (size_t stream = 0; stream < heard.stream_sizes.size(); stream++) {
            const float* snrs = heard.subcarrier_snrs(stream, symbol / heard.width);
            const size_t size = heard.stream_sizes[stream];
            float lost = 0;
            for (size_t k = 0; k < size; k++)
                whole += std::log2(1 + snrs[k]), lost += 1 / (1 + snrs[k]);
            linear += float(size) * std::log2(float(size) / lost);
        }
    }
    const float surveyed = float(surveyed_blocks * heard.width);
    const float rate = 8 * float(code_block.bytes) / float(code_block.symbols);
    return whole / surveyed > rate + least_margin && (whole - linear) / surveyed > least_leak;
}

// The mean of log2(1 + SINR) over the code blocks that are not decoded.
float information(const ldpc::SegmentDecoder& decoder, const std::vector<float>& sinr)
{
    float sum = 0, count = 0;
    for (size_t i = 0; i < decoder.blocks.size(); i++) {
        const ldpc::CodeBlock& block = decoder.blocks[i];
        for (size_t n = 0; n < block.symbols && !decoder.is_decoded(i); n += 17, count++)
            sum += std::log2(1 + sinr[block.first_symbol + n]);
    }
    return sum / std::max(count, 1.f);
}

} // namespace

void equalise_and_decode_again(const LinearOutput& heard, ldpc::SegmentDecoder& decoder)
{
    bool hopeful = false;
    for (size_t i = 0; i < decoder.blocks.size(); i++)
        hopeful |= !decoder.is_decoded(i) && can_gain(heard, decoder.blocks[i]);
    if (!hopeful)
        return;
    const size_t count = heard.blocks * heard.width;
    std::vector<cf> symbols(heard.symbols, heard.symbols + count), means(count);
    std::vector<float> sinr(heard.sinr, heard.sinr + count), variances(count);

    heard.twist(symbols.data());
    std::vector<StreamEqualiser> streams;
    for (size_t stream = 0, offset = 0; stream < heard.stream_sizes.size();
         offset += heard.stream_sizes[stream++])
        streams.emplace_back(heard, stream, offset, symbols.data());
    heard.untwist(symbols.data());

    const SoftMapper mapper(decoder.constellation);
    for (int round = 0; round < most_rounds; round++) {
        const float before = information(decoder, sinr);
        for (int pass = 0; pass < passes; pass++) {
            for (size_t i = 0; i < decoder.blocks.size(); i++) {
                const size_t at = decoder.blocks[i].first_symbol, length = decoder.blocks[i].symbols;
                if (decoder.is_decoded(i))
                    decoder.known_symbols(i, &means[at]), std::fill_n(&variances[at], length, 0.f);
                else
                    mapper.estimate(&symbols[at], &sinr[at], decoder.extrinsic(i).data(), length, length,
                                    &means[at], &variances[at]);
            }
            heard.twist(means.data()), heard.twist(symbols.data());
            for (StreamEqualiser& stream : streams)
                stream.improve(means.data(), variances.data(), symbols.data(), sinr.data());
            heard.untwist(symbols.data());
        }
        if (information(decoder, sinr) < before + least_progress ||
            decoder.attempt(symbols.data(), sinr.data()))
            return;
    }
}

} // namespace ifdma
