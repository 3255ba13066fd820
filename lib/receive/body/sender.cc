#include "sender.h"

#include <algorithm>

namespace ifdma {
namespace {

constexpr double significant_path = 0.05; // of the power of all paths
constexpr int enough_to_place_paths = 16; // subcarriers
constexpr double pulse_reach = 4;         // samples either side of a path, which hold all but 2% of it
constexpr double worthwhile_leak = 0.1;   // of the noise: 0.4 dB, for which the pilots are read again

} // namespace

Sender::Sender(Beams beams_, Pilots pilots_, bool tracked)
    : beams(std::move(beams_)),
      band(beams.band()),
      track(band, pilots_, tracked),
      pilots(std::move(pilots_)),
      serving_(pilots.blocks.size(), -1)
{
    track.turning.undo(band, pilots);
    float heard = 0;
    for (const Run& run : track.runs) {
        // Samples may have been lost anywhere in the interval next to a run, so the run serves that too.
        const int first = run.front() - (run.front() > 0 && serving_[run.front() - 1] < 0);
        const int last = std::min(run.back() + 1, pilots.count() - 1);
        std::fill(serving_.begin() + first, serving_.begin() + last, int(estimates_.size()));
        if (int(run.size()) == pilots.count())
            estimates_.emplace_back(band, pilots, pilots.blocks[first], pilots.blocks[last]);
        else
            estimates_.emplace_back(band, pilots.only(run), pilots.blocks[first], pilots.blocks[last]);
        heard += shares_.emplace_back(float(run.size()));
    }
    for (float& share : shares_)
        share /= heard;
}

std::pair<double, double> Sender::phase(int pilot, const Pattern& pattern) const
{
    const int from = pattern.pilot_blocks[pilot], to = pattern.pilot_blocks[pilot + 1];
    const PhaseWalk& walk = after(pilot)->walk;
    const double walked = walk.at(from), steady = track.turning.radians;
    return { steady * from + walked, steady + (walk.at(to) - walked) / (to - from) };
}

bool Sender::missing(int pilot) const
{
    return std::none_of(track.runs.begin(), track.runs.end(),
                        [&](const Run& run) { return run.front() <= pilot && pilot <= run.back(); });
}

double Sender::signal(size_t bin) const
{
    double mean = 0;
    for (size_t run = 0; run < estimates_.size(); run++)
        mean += shares_[run] * estimates_[run].signal[bin];
    return mean;
}

double Sender::noise() const
{
    double mean = 0;
    for (int beam = 0; beam < band.beams; beam++)
        mean += noise(beam) / band.beams;
    return mean;
}

double Sender::noise(int beam) const
{
    double mean = 1e-30;
    for (size_t run = 0; run < estimates_.size(); run++)
        mean += shares_[run] * estimates_[run].beam_floors[beam];
    return mean;
}

const ChannelEstimate* Sender::longest() const
{
    return shares_.empty()
               ? nullptr
               : &estimates_[size_t(std::max_element(shares_.begin(), shares_.end()) - shares_.begin())];
}

Timing Sender::timing() const
{
    if (!longest() || longest()->paths.empty())
        return {};
    const Vector<Path>& paths = longest()->paths;
    const double period = delay_period(band), strongest = paths[0].delay;
    double all = 0, counted = 0;
    for (const Path& path : paths)
        all += path.power;
    Timing found{ 0, strongest, strongest, period };
    for (const Path& path : paths) {
        const double delay = strongest + std::remainder(path.delay - strongest, period);
        found.mean += delay * path.power, counted += path.power;
        if (path.power > significant_path * all)
            found.earliest = std::min(found.earliest, delay), found.latest = std::max(found.latest, delay);
    }
    found.mean /= counted;
    if (track.unbroken && longest()->steady())
        found.drift = track.turning.samples / band.spectra->block_samples();
    return found;
}

double Sender::better_window() const
{
    const int prefix = 2 * band.spectra->prefix();
    if (!longest() || band.subcarriers < enough_to_place_paths || delay_period(band) <= prefix)
        return 0;
    // Over the noise. A path loses from its own block, and takes from the next, the part that is outside the
    // prefix.
    const auto leak = [&](double shift) {
        double sum = 0;
        for (const Path& path : longest()->paths) {
            const double outside = std::abs(path.delay - shift - prefix / 2.) - prefix / 2.;
            const double edge = std::clamp(1 + outside / pulse_reach, 0.0, 1.0);
            sum += path.power * (std::max(outside, 0.0) + edge * edge * edge / 2);
        }
        return sum / (double(band.spectra->subcarriers()) * band.subcarriers);
    };
    const double present = leak(0);
    if (!(present > worthwhile_leak))
        return 0;
    // The leak is convex, so it is enough to go downhill.
    double shift = 0;
    const double step = leak(1) < present ? 1 : -1;
    while (std::abs(shift) <= prefix && leak(shift + step) < leak(shift))
        shift += step;
    return present - leak(shift) > worthwhile_leak ? shift : 0;
}

} // namespace ifdma
