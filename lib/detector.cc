#include "detector.h"

#include <algorithm>
#include <stdexcept>

namespace ifdma {
namespace {

constexpr int pairs = 12; // of like blocks, over all lags
// Noise alone gives a sum of three unit exponentials, which passes this about once in two million.
constexpr double threshold = 20;

inline cf sum_lanes(quad x) { return cf(x[0] + x[2] + x[4] + x[6], x[1] + x[3] + x[5] + x[7]); }

} // namespace

Detector::Detector(int block_samples, const std::array<int, blocks>& signs)
    : cell_(block_samples / cells_per_block), signs_(signs)
{
    if (block_samples <= 0 || block_samples % (4 * cells_per_block))
        throw std::invalid_argument("a block's samples must be a multiple of 20");
}

IFDMA_VECTORISED void Detector::add_cell(const cf* samples)
{
    const int block = cell_ * cells_per_block;
    quad sum{}, energy{}, real[lags]{}, imag[lags]{};
    for (int i = 0; i < cell_; i += 4) {
        const quad x = load(samples + i), swapped = swap_parts(x);
        sum += x, energy += x * x;
        for (int lag = 0; lag < lags; lag++) {
            const quad earlier = load(samples + i - (lag + 1) * block);
            real[lag] += x * earlier, imag[lag] += swapped * earlier;
        }
    }
    Sums& cell = recent_[cells_ % cells_per_block];
    cell.samples = sum_lanes(sum);
    cell.energy = sum_lanes(energy).real() + sum_lanes(energy).imag();
    for (int lag = 0; lag < lags; lag++) {
        const cf re = sum_lanes(real[lag]), im = sum_lanes(imag[lag]);
        cell.products[lag] = cf(re.real() + re.imag(), im.real() - im.imag());
    }

    Sums whole;
    for (const Sums& part : recent_) {
        whole.samples += part.samples, whole.energy += part.energy;
        for (int lag = 0; lag < lags; lag++)
            whole.products[lag] += part.products[lag];
    }
    const cf mean = whole.samples / float(block);
    // Under a DC offset 50 dB above the rest, what is left is rounding error.
    whole.energy = std::max(whole.energy - power(mean) * float(block), 1e-5f * whole.energy);
    for (int lag = 0; lag < lags; lag++)
        whole.products[lag] -= mean * std::conj(blocks_[(cells_ - (lag + 1) * cells_per_block) & (memory - 1)].samples);
    blocks_[cells_++ & (memory - 1)] = whole;
}

std::optional<Candidate> Detector::judge() const
{
    std::array<cf, lags> sums{};
    float energy[2] = {};
    for (int block = 0; block < blocks; block++) {
        const Sums& heard = blocks_[(cells_ - 1 - (blocks - 1 - block) * cells_per_block) & (memory - 1)];
        energy[block / group] += heard.energy / group;
        for (int lag = 0; lag < block % group; lag++)
            sums[lag] += heard.products[lag] * float(signs_[block] * signs_[block - lag - 1]);
    }
    double score = 0;
    for (int lag = 0; lag < lags; lag++)
        score += std::norm(cd(sums[lag])) / (2 * (lags - lag));
    // The louder half sets the scale, or half a preamble after silence would look like a whole one.
    const double level = std::max(energy[0], energy[1]);
    if (!(score * cell_ * cells_per_block > threshold * level * level))
        return std::nullopt;

    double radians = std::arg(sums[0]);
    for (int lag = 1; lag < lags; lag++)
        radians += std::remainder(std::arg(sums[lag]) - (lag + 1) * radians, two_pi) / (lag + 2);
    return Candidate{ (cells_ - blocks * cells_per_block) * cell_, score / (pairs * level * level), radians / two_pi };
}

std::vector<Candidate> Detector::scan(const cf* samples, size_t count, int64_t origin)
{
    if (origin > needs_from())
        throw std::invalid_argument("the detector needs earlier samples");
    std::vector<Candidate> found;
    while ((cells_ + 1) * cell_ <= origin + int64_t(count)) {
        add_cell(samples + (cells_ * cell_ - origin));
        const std::optional<Candidate> candidate = judge();
        if (candidate && (!best_ || candidate->likeness > best_->likeness))
            best_ = candidate;
        // Partial overlaps score too, so the best stands only once none of it is left in view.
        if (best_ && cells_ * cell_ - best_->position >= (2 * blocks - 1) * cells_per_block * cell_) {
            found.push_back(*best_);
            best_.reset();
        }
    }
    return found;
}

} // namespace ifdma
