#include "detector.h"

#include <algorithm>
#include <stdexcept>

namespace ifdma {
namespace {

constexpr int pairs = 12; // of like blocks, over all lags
// Noise alone gives a sum of three unit exponentials, which passes this about once in two million.
constexpr double threshold = 20;

} // namespace

Detector::Detector(int block_samples, const std::array<int, blocks>& signs, int64_t start)
    : cell_(block_samples / cells_per_block)
{
    if (block_samples <= 0 || block_samples % (4 * cells_per_block))
        throw std::invalid_argument("a block's samples must be a multiple of 20");
    if (start < 0 || start > int64_t(1) << 60)
        throw std::invalid_argument("the start is out of range");
    cells_ = start / cell_;
    // Sums over part of a preamble's length would scatter more, unless the rest is truly silent.
    first_judged_ = start ? cells_ + blocks * cells_per_block : 0;
    for (int block = 0; block < blocks; block++)
        for (int part = 0; part < 2 * (block % group); part++)
            weights_[block][part] = float(signs[block]) * float(signs[block - part / 2 - 1]);
}

inline void Detector::add_cell(const cf* samples)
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
    for (int lag = 0; lag < lags; lag++) {
        const quad turned = imag[lag] * repeat(cf(1, -1));
        real[lag] = shuffle<0, 8, 2, 10, 4, 12, 6, 14>(real[lag], turned) +
                    shuffle<1, 9, 3, 11, 5, 13, 7, 15>(real[lag], turned);
    }
    transpose(real[0], real[1], real[2], sum);
    const cf energies = sum_lanes(energy);
    recent_[cells_ % cells_per_block] = { real[0] + real[1] + real[2] + sum,
                                          energies.real() + energies.imag() };

    Sums whole;
    for (const Sums& part : recent_)
        whole.products += part.products, whole.energy += part.energy;
    const cf mean = cf(whole.products[6], whole.products[7]) / float(block);
    // Under a DC offset 50 dB above the rest, what is left is rounding error.
    whole.energy = std::max(whole.energy - power(mean) * float(block), 1e-5f * whole.energy);
    const auto before = [&](int lag, int part) {
        return blocks_[(cells_ - lag * cells_per_block) & (memory - 1)].products[6 + part];
    };
    whole.products -= times(
        quad{ before(1, 0), -before(1, 1), before(2, 0), -before(2, 1), before(3, 0), -before(3, 1), 0, 0 },
        mean);
    blocks_[cells_++ & (memory - 1)] = whole;
}

inline void Detector::judge()
{
    quad sums{};
    float energy[2] = {};
    for (int block = 0; block < blocks; block++) {
        const Sums& heard = blocks_[(cells_ - 1 - (blocks - 1 - block) * cells_per_block) & (memory - 1)];
        energy[block / group] += heard.energy;
        sums += heard.products * load(weights_[block].data());
    }
    // The louder half sets the scale, or half a preamble after silence would look like a whole one.
    sums *= group / std::max({ energy[0], energy[1], 1e-30f });
    const cf parts =
        sum_lanes(sums * sums * quad{ 1 / 6.f, 1 / 6.f, 1 / 4.f, 1 / 4.f, 1 / 2.f, 1 / 2.f, 0, 0 });
    const double score = parts.real() + parts.imag();
    if (!(score * cell_ * cells_per_block > threshold) || (best_ && score / pairs <= best_->likeness))
        return;

    double radians = 0;
    for (int lag = 1; lag <= lags; lag++) {
        const double measured = std::atan2(sums[2 * lag - 1], sums[2 * lag - 2]);
        radians += std::remainder(measured - lag * radians, two_pi) / (lag == 1 ? 1 : lag + 1);
    }
    best_ = Candidate{ (cells_ - blocks * cells_per_block) * cell_, score / pairs, radians / two_pi };
}

IFDMA_VECTORISED void Detector::advance(const cf* samples, size_t cells, std::vector<Candidate>& found)
{
    for (; cells--; samples += cell_) {
        add_cell(samples);
        if (cells_ >= first_judged_)
            judge();
        // Partial overlaps score too, so the best stands only once none of it is left in view.
        if (best_ && cells_ * cell_ - best_->position >= (2 * blocks - 1) * cells_per_block * cell_) {
            found.push_back(*best_);
            best_.reset();
        }
    }
}

std::vector<Candidate> Detector::scan(const cf* samples, size_t count, int64_t origin)
{
    if (origin > needs_from() || origin < -(int64_t(1) << 60))
        throw std::invalid_argument("the detector needs earlier samples");
    std::vector<Candidate> found;
    const int64_t next = cells_ * cell_ - origin;
    if (next < int64_t(count))
        advance(samples + next, (count - next) / cell_, found);
    return found;
}

} // namespace ifdma
