#include "detector.h"

#include <algorithm>
#include <stdexcept>

namespace ifdma {
namespace {

constexpr int pairs = 12; // of like blocks, over all lags
// Noise alone gives a sum of three unit exponentials, which passes this about once in two million.
constexpr double threshold = 20;
constexpr double for_each_antenna = 3; // more, since the best of many beams is taken
constexpr double gain_of_pairs = 1.62; // in SNR, from adding pairs of samples

inline double score_of(quad sums)
{
    const cf parts = sum_lanes(sums * sums * per_pair);
    return parts.real() + parts.imag();
}

// In cycles a block.
double frequency_of(quad sums)
{
    double radians = 0;
    for (int lag = 1; lag <= Detector::lags; lag++) {
        const double measured = std::atan2(sums[2 * lag - 1], sums[2 * lag - 2]);
        radians += std::remainder(measured - lag * radians, two_pi) / (lag == 1 ? 1 : lag + 1);
    }
    return radians / two_pi;
}

} // namespace

Detector::Detector(int block_samples, const std::array<int, blocks>& signs, int antennas)
    : antennas_(antennas),
      cell_(block_samples / cells_per_block)
{
    if (block_samples <= 0 || block_samples % (8 * cells_per_block))
        throw std::invalid_argument("a block's samples must be a multiple of 40");
    if (antennas < 1 || antennas > most_antennas)
        throw std::invalid_argument("there are not so many antennas");
    for (int block = 0; block < blocks; block++)
        for (int part = 0; part < 2 * (block % group); part++)
            weights_[block][part] = float(signs[block]) * float(signs[block - part / 2 - 1]);
    restart(0);
}

void Detector::restart(int64_t start)
{
    if (start < 0 || start > int64_t(1) << 60)
        throw std::invalid_argument("the start is out of range");
    cells_ = start / cell_;
    // Sums over part of a preamble's length would scatter more, unless the rest is truly silent.
    first_judged_ = start ? cells_ + blocks * cells_per_block : 0;
    recent_ = {}, blocks_ = {};
    best_.reset();
    if (antennas_ > 1)
        beams_.emplace(antennas_, cell_, weights_);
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
    for (int lag = 0; lag < lags; lag++)
        real[lag] = as_products(real[lag], imag[lag]);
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
    const double score = score_of(sums);
    if (score * cell_ * cells_per_block > threshold && !(best_ && score / pairs <= best_->likeness))
        best_ = Candidate{ position(), score / pairs, 0, {} }, best_sums_ = sums;
}

// Partial overlaps score too, so the best stands only once none of it is left in view.
inline bool Detector::best_stands() const
{
    return best_ && cells_ * cell_ - best_->position >= (2 * blocks - 1) * cells_per_block * cell_;
}

IFDMA_VECTORISED void Detector::advance(const cf* samples, size_t cells, std::vector<Candidate>& found)
{
    for (; cells--; samples += cell_) {
        add_cell(samples);
        if (cells_ >= first_judged_)
            judge();
        if (best_stands()) {
            best_->frequency = frequency_of(best_sums_);
            found.push_back(*best_);
            best_.reset();
        }
    }
}

void Detector::advance_beams(Antennas samples, size_t cells, std::vector<Candidate>& found)
{
    // The directions in which there is no preamble add their noise to the score, seldom much less than its
    // mean.
    const double others = lags * (antennas_ * antennas_ - 1), chips = cell_ * cells_per_block / 2.;
    const double in_beam = threshold + for_each_antenna * (antennas_ - 1),
                 in_all = in_beam + others - std::sqrt(others);
    for (size_t count; cells; cells -= count, samples.first += count * cell_) {
        count = std::min(cells, BeamProducts::batch);
        for (const float score : beams_->score(samples, cells_, count)) {
            if (++cells_ >= first_judged_ && score * chips > in_all && !(best_ && score <= best_->likeness))
                best_ = Candidate{ position(), score, 0, {} }, beams_->keep(cells_ - 1);
            if (!best_stands())
                continue;
            const BeamProducts::Beam beam = beams_->kept_beam();
            const quad sums = beam.sums;
            const double share = std::min(std::sqrt(score_of(sums) / pairs), 1.0);
            if (score_of(sums) * chips > in_beam)
                found.push_back({ best_->position,
                                  std::pow(share / (gain_of_pairs - (gain_of_pairs - 1) * share), 2),
                                  frequency_of(sums),
                                  { beam.weights.begin(), beam.weights.begin() + antennas_ } });
            best_.reset();
        }
    }
}

std::vector<Candidate> Detector::scan(const Antennas& samples, int64_t origin)
{
    if (samples.count != antennas_)
        throw std::invalid_argument("the detector is for another number of antennas");
    if (origin > needs_from() || origin < -(int64_t(1) << 60))
        throw std::invalid_argument("the detector needs earlier samples");
    std::vector<Candidate> found;
    const int64_t next = cells_ * cell_ - origin;
    const size_t cells = next < int64_t(samples.length) ? (samples.length - next) / cell_ : 0;
    if (cells && beams_)
        advance_beams(samples.from(needs_from() - origin, 0), cells, found);
    else if (cells)
        advance(samples.first + next, cells, found);
    return found;
}

} // namespace ifdma
