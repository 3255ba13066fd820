// Pilots give the phase only every so many blocks, and cannot count the whole turns between. The prefixes
// give every block's frequency, but their errors add up. The phase tracker joins the two. The samples are
// then turned back along a line in each block, which also ends the leak between subcarriers that no turning
// of equalised symbols could undo.
#include "carrier_path.h"

#include "common_phases.h"
#include "receive/rows.h"

#include <algorithm>
#include <numeric>

namespace ifdma {
namespace {

constexpr double first_frequency = 0.5; // radians a block, by which a head may have been misled
// The swing is the frequency's variance, in radians from pilot to pilot. The Doppler filter can follow the
// first of these, and fading gives no more than the second times the change that it makes to the pilots.
constexpr double beyond_fading = 1, most_of_fading = 10;
constexpr double plain_jitter = 0.06;    // radians squared from pilot to pilot: a linewidth of 6 Hz
constexpr double wholly_turned = 0.5;    // radians squared, likewise
constexpr double worth_following = 0.01; // radians squared, by which the phase strays from pilot to pilot

} // namespace

std::optional<CarrierPath> CarrierPath::find(const Sender& sender, const Pattern& pattern,
                                             const Antennas& samples, const Alignment& alignment)
{
    const Spectra& spectra = *sender.band.spectra;
    const CommonPhases common(sender.band, sender.pilots);
    // An ordinary fade is not worth reading the prefixes for.
    if (common.turned < std::min(common.changed, wholly_turned))
        return {};
    const PrefixTurns turns(spectra, pattern.blocks(), samples, alignment, sender.beams);
    const double steady = sender.track.turning.radians;
    const double swing = turns.unsteadiness(steady) * common.spacing * common.spacing;
    const bool turning =
        common.turns_alone() && (swing > 0 ? common.turned : common.turned_often) > worth_following;
    const bool plain = swing > beyond_fading + most_of_fading * common.changed ||
                       turns.jitter() * common.spacing > plain_jitter + common.changed / 2;
    if (!(turning || plain))
        return {};

    Vector<PhaseClue> clues(pattern.blocks());
    for (int pilot = 0; pilot < pattern.pilots(); pilot++)
        if (const int block = pattern.pilot_blocks[pilot]; std::isfinite(common.variances[pilot]))
            clues[block] =
                PhaseClue::of_pilot(common.phases[pilot] + steady * block, common.variances[pilot]);
    for (int block = 1; block < pattern.blocks(); block++) {
        clues[block].step = (turns.frequencies[block - 1] + turns.frequencies[block]) / 2;
        clues[block].step_variance = (turns.variances[block - 1] + turns.variances[block]) / 2;
    }
    CarrierPath path(spectra, clues, turns);
    path.confirmed = plain || swing > 0;
    return path;
}

CarrierPath::CarrierPath(const Spectra& spectra, const Vector<PhaseClue>& clues, const PrefixTurns& turns)
    : track(clues, first_frequency),
      spectra_(&spectra),
      block_start_(turns.middle - spectra.prefix()),
      slopes_(track.frequencies)
{
    const double walk = track.restlessness.phase;
    for (size_t block = 0; block < slopes_.size(); block++)
        slopes_[block] +=
            (turns.frequencies[block] - slopes_[block]) * walk / (walk + turns.variances[block]);
}

void CarrierPath::undo(std::vector<cf>& rows, size_t length, Alignment& alignment) const
{
    const int blocks = int(slopes_.size());
    const double mean = (track.phases.back() - track.phases.front()) / (blocks - 1);
    const double period = spectra_->block_samples() * (1 + alignment.drift);
    const auto first_of = [&](int block) {
        const double first = alignment.start + block_start_ + block * period;
        return block == 0 ? 0 : block == blocks ? length : size_t(std::clamp(first, 0.0, double(length)));
    };
    Vector<cf> ramp;
    for (int block = 0; block < blocks; block++) {
        const size_t first = first_of(block), count = first_of(block + 1) - first;
        const double centre = alignment.start + block * period + spectra_->subcarriers();
        const double slope = (slopes_[block] - mean) / period;
        // Each round doubles the ramp.
        ramp.resize(std::max<size_t>(count, 1));
        ramp[0] = turn(mean * block - track.phases[block] - slope * (double(first) - centre));
        cd step = std::polar(1.0, -slope);
        for (size_t done = 1; done < count; done *= 2, step *= step)
            std::transform(&ramp[0], &ramp[std::min(done, count - done)], &ramp[done],
                           [factor = cf(step)](cf value) { return value * factor; });
        for (size_t row = 0; row < rows.size(); row += length)
            multiply(rows.data() + row + first, ramp.data(), 1, count, rows.data() + row + first);
    }
    alignment.frequency += mean / (two_pi * period);
}

} // namespace ifdma
