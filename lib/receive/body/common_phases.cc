// Each pilot's phase is measured against a sum of those just before it, which is short enough to follow a
// fade. What no turn explains in the first pilots, which stand close together, is the noise.
#include "common_phases.h"

#include "receive/rows.h"

#include <algorithm>

namespace ifdma {
namespace {

constexpr float memory = 0.6f;          // the share of the sum that is kept at each pilot
constexpr double plainly_more = 8;      // times the other change, for a turn to be alone
constexpr double most_change = 0.12;    // beyond it, a steady turning that was misjudged may hide a fast fade
constexpr double least_variance = 1e-4; // radians squared: a block's phase is no better defined

} // namespace

CommonPhases::CommonPhases(const Band& band, const Pilots& pilots)
    : phases(pilots.blocks.size()),
      variances(pilots.blocks.size(), INFINITY)
{
    const Pilots level = pilots.levelled(band);
    const size_t bins = level.bins;
    Vector<cf> sum(level.row(0), level.row(0) + bins);
    Vector<float> energies{ energy(level.row(0), bins) }, unexplained;
    double shared = 1e-30, swelled = 0, largest_turn = 0;
    for (int pilot = 1; pilot < level.count(); pilot++) {
        const cf* row = level.row(pilot);
        phases[pilot] = std::arg(dot(row, sum.data(), bins));
        for (cf& value : sum)
            value *= memory;
        add_scaled(row, turn(-phases[pilot]), bins, sum.data());

        const cf product = dot(row, level.row(pilot - 1), bins);
        const float before = energies.back(), own = energies.emplace_back(energy(row, bins));
        const float size = std::sqrt(power(product));
        unexplained.push_back(std::max(before + own - 2 * size, 0.f));
        shared += size, swelled += std::pow(std::sqrt(own) - std::sqrt(before), 2);
        turned += 2 * (size - product.real());
        largest_turn = std::max(largest_turn, 2.0 * (size - product.real()));
        spacing = std::max(spacing, level.blocks[pilot] - level.blocks[pilot - 1]);
    }
    if (unexplained.size() < 2)
        return;
    const double usual = median(unexplained), pairs = double(unexplained.size());
    // Without the largest, which a pulse may have caused.
    const double mean =
        (total(unexplained) - *std::max_element(unexplained.begin(), unexplained.end())) / (pairs - 1);
    const double nearest = (unexplained[0] + unexplained[1]) / 2 * (1 + 1 / std::sqrt(double(bins)));
    const double reshaped = band.wide() ? mean - nearest : 0;
    turned /= shared, turned_often = turned - largest_turn / shared;
    changed = (swelled + std::max(reshaped, 0.0) * pairs) / shared;
    // The median of one real dimension's square is less than half its mean.
    const double noise = usual / (2 * (2 * double(bins) - 1.55));
    for (int pilot = 0; pilot < level.count(); pilot++)
        if (energies[pilot] > 1e-6f)
            variances[pilot] =
                least_variance + changed / 2 + 1.5 * noise / (energies[pilot] * std::max(1 - usual / 2, 0.1));
}

bool CommonPhases::turns_alone() const { return turned > plainly_more * changed && changed < most_change; }

Pilots turned_back(Pilots pilots, const Vector<double>& phases)
{
    for (int pilot = 0; pilot < int(phases.size()); pilot++) {
        const cf unturn = turn(-phases[pilot]);
        for (cf* value = pilots.row(pilot); value < pilots.row(pilot + 1); value++)
            *value *= unturn;
    }
    return pilots;
}

} // namespace ifdma
