// The channel is first taken to be steady but for the oscillators' phase walk, which costs one mean. If what
// that leaves is not white from pilot to pilot, the channel fades, and a Doppler filter takes the mean's
// place, unless nothing moves but the phase, which an oscillator can turn faster than that filter could
// follow. Either way, what is left gives the noise in each bin. The pilots are then smoothed across
// frequency, and a fading channel is interpolated in time by a second filter, fitted to the cleaner pilots.
#include "channel_estimate.h"

#include "common_phases.h"
#include "doppler_filter.h"
#include "receive/rows.h"

#include <algorithm>
#include <numeric>
#include <optional>

namespace ifdma {
namespace {

constexpr double least_noise = 1e-5; // of the signal: the pulse's own tails leave as much
constexpr double outstanding = 6;    // standard deviations, for a bin's noise to count as its own
// Standard deviations by which the remainder must fail to be white. A false alarm costs only time.
constexpr double plainly_moving = 2.5, plainly_swelling = 3;
// Fading turns the phase too, and on a few bins a walk explains so much of it that only the size is left to
// tell.
constexpr double perhaps_moving = 1;
constexpr double wild_walk = 0.01; // radians squared between pilots, which few oscillators reach
// Radians squared from pilot to pilot. A phase that turns so much, and alone, is left to the phase tracker.
constexpr double plain_turn = 0.1;
constexpr double overrated = 3; // by which the Doppler filter may think too well of itself on such a phase
constexpr double no_fade = 25;  // times any other change: no fade turns the phase so much
constexpr double notched = 0.1; // of the band's mean power
constexpr int most_views = 12;  // of a fading channel, in the search for its paths
constexpr double radians_a_knot = 0.15; // at the Doppler's edge: straight lines then err 50 dB down
constexpr int widest_knots = 16;        // blocks

} // namespace

// The pilots smoothed in time alone, and what that says of the noise.
struct ChannelEstimate::TimeFit {
    // As a steady channel.
    TimeFit(const Pilots& pilots, int beams, const PhaseWalk& walk)
        : smooth(Vector<int>{ 0 }, pilots.bins),
          remainder(pilots)
    {
        smooth.values = pilots.mean();
        for (int pilot = 0; pilot < pilots.count(); pilot++)
            add_scaled(smooth.row(0), -1, pilots.bins, remainder.row(pilot));
        measure_noise(beams, walk);
    }

    // As a fading one.
    TimeFit(const Band& band, const Pilots& pilots, const PhaseWalk& walk)
        : filter(DopplerFilter::fit(pilots.levelled(band))),
          smooth(Vector<int>(), 0),
          remainder(pilots)
    {
        Vector<float> errors;
        smooth = filter->interpolate(pilots, pilots.blocks, errors);
        add_scaled(smooth.values.data(), -1, smooth.values.size(), remainder.values.data());
        unknowns = std::clamp(total(errors) / filter->ratio, 1.0, pilots.count() - 0.5);
        measure_noise(band.beams, walk);
    }

    // The noise of each beam is taken to be white, except in bins where something clearly stands out of it,
    // such as a tone.
    void measure_noise(int beams, const PhaseWalk& walk)
    {
        const double bins = double(remainder.bins), count = remainder.count();
        const double freedom = std::max((count - unknowns) * (1 - walk.absorbed / (2 * bins * count)), 0.25);
        noise = remainder.bin_energies();
        for (float& bin : noise)
            bin /= float(freedom);
        const double ceiling = 1 + outstanding / std::sqrt(freedom);
        power = energy(smooth.values.data(), smooth.values.size()) / double(smooth.values.size());
        const ptrdiff_t width = ptrdiff_t(noise.size()) / beams;
        for (int beam = 0; beam < beams; beam++) {
            const auto begin = noise.begin() + beam * width, end = begin + width;
            const double middle = width < 4 ? std::accumulate(begin, end, 0.0) / double(width)
                                            : median({ begin, end }) / std::max(1 - 1 / (3 * freedom), 0.5);
            double sum = 0, ordinary = 1e-9;
            for (auto bin = begin; bin < end; bin++)
                if (*bin <= ceiling * middle)
                    sum += *bin, ordinary++;
            const float own = floors[beam] = float(std::max({ sum / ordinary, least_noise * power, 1e-30 }));
            std::replace_if(begin, end, [&](float bin) { return !(bin > ceiling * own); }, own);
            floor += own / float(beams);
        }
        miss = floor * (1 + unknowns / count) + power * (walk.error + walk.between);
    }

    // Whether a steady channel's remainder is alike from pilot to pilot, or swells and turns with the
    // channel.
    bool moves(double doubt) const
    {
        const size_t bins = remainder.bins;
        const int count = remainder.count();
        if (floor <= 2 * least_noise * power)
            return false;
        Vector<float> weights(bins);
        for (size_t i = 0; i < bins; i++)
            weights[i] = 1 / noise[i];
        Vector<cf> shape(bins), weighted(bins);
        scale(smooth.row(0), weights.data(), bins, shape.data());
        const double snr = dot(shape.data(), smooth.row(0), bins).real() + 1e-30;
        double alike = 0, swell = 0, sway = 0;
        for (int pilot = 0; pilot < count; pilot++) {
            const cd gain = dot(remainder.row(pilot), shape.data(), bins);
            swell += 2 * gain.real() * gain.real() / snr, sway += 2 * gain.imag() * gain.imag() / snr;
            if (pilot) {
                scale(remainder.row(pilot - 1), weights.data(), bins, weighted.data());
                // Taking out the mean leaves neighbours a little unlike.
                alike += dot(remainder.row(pilot), weighted.data(), bins).real() + double(bins) / count;
            }
        }
        const double freedom = count - 1;
        return std::abs(alike) > doubt * std::sqrt(freedom * double(bins) / 2) ||
               std::max(swell, sway) > freedom + plainly_swelling * std::sqrt(2 * freedom);
    }

    std::optional<DopplerFilter> filter;
    Pilots smooth, remainder;
    double unknowns = 1; // in each bin
    Vector<float> noise;
    PerAntenna<float> floors{};
    float floor = 0;  // their mean
    double power = 0; // of the channel, in a bin
    double miss = 0;  // the variance by which it is likely to miss a block between the pilots
};

ChannelEstimate::ChannelEstimate(const Band& band, const Pilots& pilots, int first, int last)
    : walk(band, pilots),
      knots_(Vector<int>{ 0 }, pilots.bins)
{
    Pilots steadied = walk.undone(pilots);
    TimeFit fit(steadied, band.beams, walk);
    const bool moves =
        pilots.count() > 2 && fit.moves(walk && !band.wide() ? perhaps_moving : plainly_moving);
    bool surely = false;
    if (walk.between > wild_walk) {
        const CommonPhases common(band, pilots);
        turns_alone = common.turns_alone() && common.turned > plain_turn;
        surely = turns_alone && common.turned > no_fade * common.changed;
    }
    if (surely) {
        if (moves)
            fit = TimeFit(band, steadied, walk);
    } else if (moves || (walk.between > wild_walk && !turns_alone)) {
        TimeFit fading(band, pilots, {});
        const double followed = turns_alone ? fit.power * walk.between : 0;
        if (walk && moves && fit.power * walk.between - followed < fading.miss)
            fit = TimeFit(band, steadied, walk);
        if (!walk || fading.miss * (turns_alone ? overrated : 1) < fit.miss - followed)
            fit = std::move(fading), steadied = pilots, walk = {}, turns_alone = false;
    }
    noise_ = fit.noise, noise_floor = fit.floor, beam_floors = fit.floors;
    weigh_disturbance(fit);
    // A sharp notch rings from block to block, which raises its bins' noise. What leaks into them within a
    // block is the same in every pilot, so it looks like a faint channel; in the data it is noise as well.
    const Vector<float> energies = fit.smooth.bin_energies();
    for (size_t beam = 0, i = 0; i < band.size(); beam++)
        for (const size_t end = i + band.width(); i < end; i++)
            if (const float own = energies[i] / float(fit.smooth.count());
                noise_[i] > beam_floors[beam] && own < notched * fit.power * band.pulse[i] * band.pulse[i])
                noise_[i] += own;
    if (fit.filter)
        follow_fading(band, std::move(steadied), fit, first, last);
    else
        hold_steady(band, steadied, fit);
}

void ChannelEstimate::weigh_disturbance(const TimeFit& fit)
{
    miss = fit.miss / (fit.power + 1e-30);
    const size_t bins = noise_.size();
    most_spoiled = size_t(std::max_element(noise_.begin(), noise_.end()) - noise_.begin());
    const float ordinary = *std::max_element(beam_floors.begin(), beam_floors.end());
    for (size_t i = 0; noise_[most_spoiled] > ordinary && i < bins; i++)
        spoiled += std::max(noise_[i] - ordinary, 0.f) / (fit.power * double(bins) + 1e-30);
}

void ChannelEstimate::hold_steady(const Band& band, const Pilots& pilots, const TimeFit& fit)
{
    const float share = 1 / float(pilots.count());
    PathFilter across(band, noise_, fit.smooth, share, 1);
    knots_ = fit.smooth;
    across.apply(knots_.row(0));
    knot_errors_ = { share };
    error_shape_ = across.errors();
    signal.resize(band.size());
    for (size_t i = 0; i < band.size(); i++) {
        error_shape_[i] *= noise_[i];
        signal[i] = power(fit.smooth.row(0)[i]) - noise_[i] * share;
    }
    paths = std::move(across.paths);
}

void ChannelEstimate::follow_fading(const Band& band, Pilots pilots, const TimeFit& fit, int first, int last)
{
    const int count = pilots.count();
    signal = pilots.bin_energies();
    for (size_t i = 0; i < band.size(); i++)
        signal[i] = signal[i] / float(count) - noise_[i];

    Vector<int> viewed(size_t(std::min({ count, most_views, int(2 * fit.unknowns) })));
    for (int i = 0, views = int(viewed.size()); i < views; i++)
        viewed[i] = (2 * i + 1) * count / (2 * views);
    // Most of the pilots that are close together come first, and show only one view between them.
    for (int& pilot : viewed) {
        const int block = pilots.blocks[0] + (pilots.blocks.back() - pilots.blocks[0]) * pilot / (count - 1);
        pilot =
            int(std::lower_bound(pilots.blocks.begin(), pilots.blocks.end(), block) - pilots.blocks.begin());
    }
    viewed.erase(std::unique(viewed.begin(), viewed.end()), viewed.end());
    PathFilter across(band, noise_, fit.smooth.only(viewed), fit.unknowns / count,
                      std::min(fit.unknowns, double(viewed.size())));
    for (int pilot = 0; pilot < count; pilot++)
        across.apply(pilots.row(pilot));

    DopplerFilter guess = *fit.filter;
    guess.ratio *= total(across.errors()) / double(band.size());
    const DopplerFilter filter = DopplerFilter::fit(pilots, &guess);
    doppler = filter.doppler;
    const int stride = int(std::clamp(radians_a_knot / doppler, 1.0, double(widest_knots)));
    Vector<int> blocks;
    for (int block = first; block < last + stride; block += stride)
        blocks.push_back(block);
    knots_ = filter.interpolate(pilots, std::move(blocks), knot_errors_);

    // A bin's neighbours leak into it as the channel turns within a window (Li and Cimini, 2001).
    const Spectra& spectra = *band.spectra;
    const double turned = doppler * 2 * spectra.subcarriers() / spectra.block_samples() / band.comb;
    const double leak = band.subcarriers > 1 ? turned * turned / 36 : 0;
    double mean_gain = 0;
    for (float gain : band.pulse)
        mean_gain += gain * gain / double(band.size());
    error_shape_.resize(band.size());
    for (size_t i = 0; i < band.size(); i++)
        error_shape_[i] = float(fit.power * band.pulse[i] * band.pulse[i] / mean_gain);
    for (float& error : knot_errors_)
        error = float(error * filter.power / (fit.power + 1e-30) + leak);
    paths = std::move(across.paths);
}

IFDMA_VECTORISED void ChannelEstimate::at(int block, cf* response, float* disturbance) const
{
    int early = 0, late = 0;
    float part = 0;
    if (!steady()) {
        const int stride = knots_.blocks[1] - knots_.blocks[0];
        early = std::clamp((block - knots_.blocks[0]) / stride, 0, knots_.count() - 2), late = early + 1;
        part = float(block - knots_.blocks[early]) / float(stride);
    }
    const float error = knot_errors_[early] + part * (knot_errors_[late] - knot_errors_[early]);
    const cf *from = knots_.row(early), *to = knots_.row(late);
    for (size_t i = 0; i < knots_.bins; i++)
        response[i] = from[i] + (to[i] - from[i]) * part;
    for (size_t i = 0; i < knots_.bins; i++)
        disturbance[i] = noise_[i] + error * error_shape_[i];
}

double useful_snr(const Body& body, const Band& band, const ChannelEstimate& estimate)
{
    // Even uncoded symbols are right once half the distance between points is this many times the noise.
    constexpr double safe_distance = 12;
    double useful = 0;
    for (int user : band.users) {
        const Constellation& points = body.users[user].constellation;
        useful = std::max(useful, points.bits() ? safe_distance / std::pow(points.step(), 2) : INFINITY);
    }
    return std::min(useful, total(estimate.signal) / (double(band.subcarriers) * estimate.noise_floor));
}

} // namespace ifdma
