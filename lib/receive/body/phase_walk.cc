// Each pilot's phase is measured against the sum of those before it. The walk's rate comes from the scatter
// of the phases and of their steps, and a Kalman smoother then takes out as much of the noise as that rate
// allows.
#include "phase_walk.h"

#include "common_phases.h"
#include "receive/rows.h"

#include <algorithm>

namespace ifdma {
namespace {

constexpr double noisiest =
    0.06; // radians squared: a noisier phase could slip, and is left to the Doppler model
constexpr double negligible = 2e-5; // radians squared, which is 47 dB down
constexpr double significant = 3;   // standard deviations

} // namespace

PhaseWalk::PhaseWalk(const Band& band, const Pilots& pilots)
{
    const int count = pilots.count();
    const size_t bins = pilots.bins;
    if (count < 3)
        return;
    const Pilots level = pilots.levelled(band);
    Vector<cf> sum(level.row(0), level.row(0) + bins);
    Vector<double> phases(count);
    for (int pilot = 1; pilot < count; pilot++) {
        const cf shared = dot(level.row(pilot), sum.data(), bins);
        const float size = std::sqrt(power(shared));
        if (!(size > 1e-15f))
            return;
        phases[pilot] = phases[pilot - 1] + std::remainder(std::arg(shared) - phases[pilot - 1], two_pi);
        add_scaled(level.row(pilot), std::conj(shared) / size, bins, sum.data());
    }

    const Vector<float> energies = level.bin_energies();
    const double freedom = (count - 1) * (double(bins) - 0.5);
    double signal = 0, noise = 0, weighted_noise = 0;
    for (size_t i = 0; i < bins; i++) {
        const double own = power(sum[i]) / (double(count) * count);
        const double own_noise = std::max(energies[i] - count * own, 0.0) * double(bins) / freedom;
        signal += own - own_noise / count, noise += own_noise, weighted_noise += own * own_noise;
    }
    // The first pilots are measured against a reference that is as noisy as they are.
    const double variance = weighted_noise / (2 * signal * signal) * (1 + noise / (signal * count)) + 1e-9;
    if (!(signal > 0 && variance < noisiest))
        return;

    double mean = 0, scatter = 0, steps = 0;
    for (double phase : phases)
        mean += phase / count;
    for (int pilot = 0; pilot < count; pilot++) {
        scatter += std::pow(phases[pilot] - mean, 2) / (count - 1);
        steps += pilot ? std::pow(phases[pilot] - phases[pilot - 1], 2) - 2 * variance : 0;
    }
    if (scatter < negligible + variance * (1 + significant * std::sqrt(2. / (count - 1) + 1 / freedom)))
        return;
    // About its best straight line, a walk has a fifteenth of the variance that it gains from end to end.
    const double span = pilots.blocks.back() - pilots.blocks.front();
    wander =
        std::max(steps, std::min(15 * (scatter - variance), steps + 2 * count * variance)) / span + 1e-12;

    Vector<double> variances(count, variance);
    const auto gained = [&](int pilot) { return wander * (pilots.blocks[pilot] - pilots.blocks[pilot - 1]); };
    for (int pilot = 1; pilot < count; pilot++) {
        const double before = variances[pilot - 1] + gained(pilot), gain = before / (before + variance);
        phases[pilot] = phases[pilot - 1] + gain * (phases[pilot] - phases[pilot - 1]);
        variances[pilot] = gain * variance;
        between += gained(pilot) / 6 * (pilots.blocks[pilot] - pilots.blocks[pilot - 1]) / span;
    }
    for (int pilot = count - 2; pilot >= 0; pilot--) {
        const double ahead = variances[pilot] + gained(pilot + 1), gain = variances[pilot] / ahead;
        phases[pilot] += gain * (phases[pilot + 1] - phases[pilot]);
        variances[pilot] += gain * gain * (variances[pilot + 1] - ahead);
    }
    for (double left : variances)
        error += left / count, absorbed += left / variance;
    blocks_ = pilots.blocks, phases_ = std::move(phases);
}

double PhaseWalk::at(int block) const
{
    if (blocks_.empty())
        return 0;
    const size_t next =
        size_t(std::upper_bound(blocks_.begin() + 1, blocks_.end() - 1, block) - blocks_.begin());
    const double part = double(block - blocks_[next - 1]) / (blocks_[next] - blocks_[next - 1]);
    return phases_[next - 1] + std::clamp(part, 0.0, 1.0) * (phases_[next] - phases_[next - 1]);
}

Pilots PhaseWalk::undone(Pilots pilots) const { return turned_back(std::move(pilots), phases_); }

} // namespace ifdma
