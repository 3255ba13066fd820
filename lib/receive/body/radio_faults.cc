#include "radio_faults.h"

#include <algorithm>

namespace ifdma {
namespace {

constexpr double memory_frames = 64;
// In variances: a step that shows a change, as with the radio's gain, and a value that is not chance.
constexpr double plain_change = 12, plain_value = 6;
constexpr double max_imbalance = 0.4; // beyond this it is the signal that is lopsided
constexpr double silent = 1e-30;

// What brings the antennas' powers near 1, so that sums of floats stay in range.
float common_gain(double quietest, double loudest)
{
    if (loudest <= silent)
        return 1;
    return float(1 / std::sqrt(quietest > silent ? std::sqrt(loudest * quietest) : loudest));
}

} // namespace

cd RadioFaults::SteadyValue::update(const Estimate& measured)
{
    const double both = known_.variance + measured.variance;
    if (std::isinf(known_.variance) || std::norm(measured.mean - known_.mean) >= plain_change * both) {
        known_ = measured;
    } else {
        const double share = std::max(known_.variance / both, 1 / memory_frames);
        known_.mean += share * (measured.mean - known_.mean);
        known_.variance = (1 - share) * (1 - share) * known_.variance + share * share * measured.variance;
    }
    return std::norm(known_.mean) > plain_value * known_.variance ? known_.mean : 0;
}

void RadioFaults::correct(const Antennas& samples, Alignment& alignment)
{
    double quietest = INFINITY, loudest = 0;
    for (int antenna = 0; antenna < samples.count; antenna++) {
        const Survey found = survey(samples.row(antenna), samples.length);
        const cd imbalance = found.power > silent ? imbalance_[antenna].update(found.imbalance) : 0;
        const double squared = std::norm(imbalance);
        alignment.dc[antenna] = cf(dc_[antenna].update(found.dc));
        alignment.image[antenna] =
            squared < max_imbalance * max_imbalance ? cf(-imbalance / (1 + std::sqrt(1 - squared))) : 0;
        quietest = std::min(quietest, found.power), loudest = std::max(loudest, found.power);
    }
    alignment.gain = common_gain(quietest, loudest);
}

} // namespace ifdma
