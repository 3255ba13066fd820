#include "preamble_matcher.h"

#include "receive/cleaning/sample_checks.h"
#include "receive/rows.h"

#include <algorithm>
#include <stdexcept>

namespace ifdma {
namespace {

constexpr int group = PreambleMatcher::blocks / 2;

// Adds up a group of like blocks, each with its weight, and multiplies the sum by `ramp`.
IFDMA_VECTORISED void fold_group(const cf* samples, size_t block, cf dc, const cf* weights, const cf* ramp,
                                 cf* __restrict sums)
{
    for (size_t i = 0; i < 2 * block; i += 4) {
        quad sum{};
        for (int member = 0; member < group; member++)
            sum += times(load(samples + member * block + i) - repeat(dc), weights[member]);
        store(sums + i, times(sum, load(ramp + i)));
    }
}

IFDMA_VECTORISED void correlate(const cf* a, const cf* for_a, const cf* b, const cf* for_b, size_t count,
                                cf* out)
{
    for (size_t i = 0; i < count; i += 4)
        store(out + i, times(load(a + i), load(for_a + i)) + times(load(b + i), load(for_b + i)));
}

void find_paths(const Vector<float>& profile, int first, int end, Match& match)
{
    constexpr float significant = 0.05f,
                    above_noise = 10; // of the strongest path's power, and of the noise's
    match.strongest = int(std::max_element(profile.begin() + first, profile.begin() + end) - profile.begin());
    const float peak = profile[match.strongest],
                floor = std::min(peak, std::max(significant * peak, above_noise));
    match.earliest = match.latest = match.strongest;
    double total = 1e-30, moment = 0;
    for (int lag = first; lag < end; lag++)
        if (profile[lag] >= floor) {
            match.earliest = std::min(match.earliest, lag), match.latest = std::max(match.latest, lag);
            total += profile[lag], moment += double(profile[lag]) * lag;
        }
    match.centre = moment / total;
}

} // namespace

PreambleMatcher::PreambleMatcher(int block, int prefix, const std::array<int, blocks>& signs,
                                 std::vector<cf> templates)
    : block_(block),
      prefix_(prefix),
      signs_(signs),
      templates_(std::move(templates)),
      forward_(2 * block, 2, Direction::forward),
      inverse_(2 * block, 1, Direction::inverse)
{
    if (block % 4 || prefix < 1 || prefix >= block || templates_.empty() || templates_.size() % (4 * block))
        throw std::invalid_argument("the templates do not fit the block");
}

Match PreambleMatcher::match(const cf* samples, double frequency, size_t likely, float enough) const
{
    Match best;
    const Survey levels = survey(samples, samples_needed());
    best.dc = cf(levels.dc.mean), best.power = float(levels.power);
    if (!(best.power > 1e-30f))
        return best;

    // Like blocks are added up first, which leaves one short correlation for each chirp.
    const size_t size = 2 * block_, hypotheses = templates_.size() / (2 * size);
    Unfilled<cf> folded(2 * size), spectra(2 * size), product(size), echoes(size), ramp(size);
    std::array<cf, blocks> weights;
    fill_ramp(1 / (std::sqrt(best.power) * double(size)), -two_pi * frequency, blocks, weights.data());
    for (int block = 0; block < blocks; block++)
        weights[block] *= float(signs_[block]);
    fill_ramp(1, -two_pi * frequency / block_, size, ramp.data());
    for (int chirp = 0; chirp < 2; chirp++)
        fold_group(samples + chirp * group * block_, block_, best.dc, &weights[chirp * group], ramp.data(),
                   &folded[chirp * size]);
    forward_(folded.data(), spectra.data());

    Vector<float> profile(block_), best_profile(block_);
    int first = 0;
    for (size_t tried = 0; tried < hypotheses && !(tried == 1 && best.energy >= enough); tried++) {
        const size_t hypothesis = (likely % hypotheses + tried) % hypotheses;
        correlate(&spectra[0], &templates_[hypothesis * size], &spectra[size],
                  &templates_[(hypotheses + hypothesis) * size], size, product.data());
        inverse_(product.data(), echoes.data());
        for (int lag = 0; lag < block_; lag++)
            profile[lag] = power(echoes[lag]);
        float energy = 0, most = best.energy;
        for (int lag = 0; lag < block_; lag++) {
            energy += profile[lag] - (lag >= prefix_ ? profile[lag - prefix_] : 0);
            if (energy > most && lag + 1 >= prefix_)
                most = energy, first = lag + 1 - prefix_;
        }
        if (most > best.energy)
            best.energy = most, best.hypothesis = int(hypothesis), best_profile.swap(profile);
    }
    first = std::max(0, first - prefix_ / 4);
    find_paths(best_profile, first, std::min(first + 3 * prefix_ / 2, block_), best);
    return best;
}

} // namespace ifdma
