#include "channel_estimate.h"

#include "pilot_tracker.h"

#include <algorithm>
#include <numeric>

namespace ifdma {
namespace {

float total(const std::vector<float>& values) { return std::accumulate(values.begin(), values.end(), 0.f); }

} // namespace

ChannelEstimate::ChannelEstimate(std::vector<cf> observed, const std::vector<int>& pilot_blocks,
                                 const std::vector<float>& frequencies, int block_samples)
    : signal(frequencies.size()),
      bins_(frequencies.size()),
      pilots_(int(pilot_blocks.size())),
      sums_(observed.size() + bins_),
      responses_(std::move(observed))
{
    PilotTracker tracker(frequencies, block_samples);
    phase.reserve(pilots_), runs_.reserve(pilots_);
    for (int pilot = 0, run_begin = 0; pilot < pilots_; pilot++) {
        cf* row = &responses_[pilot * bins_];
        tracker.add(pilot_blocks[pilot], 0, row);
        phase.push_back(tracker.phase());
        run_begin = tracker.starts_run() ? pilot : run_begin;
        runs_.resize(pilot + 1);
        std::fill(runs_.begin() + run_begin, runs_.end(), Range{ run_begin, pilot + 1 });
        const cf unturn = turn(-tracker.phase());
        for (size_t i = 0; i < bins_; i++) {
            row[i] *= unturn;
            sums_[(pilot + 1) * bins_ + i] = sums_[pilot * bins_ + i] + row[i];
        }
    }
    radians_per_block = tracker.radians_per_block();
    choose_reach();

    float trusted_pilots = 0, averaged = 0;
    for (int pilot = 0; pilot < pilots_; pilot++) {
        const Range range = window(pilot, reach_);
        const float share = 1.f / float(range.size()), counted = trusted(pilot);
        for (size_t i = 0; i < bins_; i++) {
            const cf mean = (sums_[range.end * bins_ + i] - sums_[range.begin * bins_ + i]) * share;
            responses_[pilot * bins_ + i] = mean;
            signal[i] += counted * power(mean);
        }
        trusted_pilots += counted;
        averaged += counted * float(range.size());
    }
    trusted_pilots = std::max(trusted_pilots, 1.f);
    averaged = std::max(averaged / trusted_pilots, 2.f);

    // Noise is taken to be white, except in bins where something clearly stands out of it, such as a tone.
    std::vector<float> sorted = noise;
    std::nth_element(sorted.begin(), sorted.begin() + bins_ / 2, sorted.end());
    float typical = bins_ < 8 ? total(noise) / float(bins_) : sorted[bins_ / 2] / (1 - 1 / (3 * trusted_pilots));
    typical = std::max({ typical, 1e-5f * total(signal) / (trusted_pilots * float(bins_)), 1e-20f });
    for (float& value : noise)
        value = value > typical * (1 + 6 / std::sqrt(trusted_pilots)) ? value : typical;
    noise_floor = typical * (averaged - 1) / averaged;
    for (float& value : signal)
        value = std::max(value / trusted_pilots - noise_floor / averaged, 0.f);
    measure_wander(pilot_blocks);
}

ChannelEstimate::Range ChannelEstimate::window(int pilot, int reach) const
{
    return { std::max(pilot - reach, runs_[pilot].begin), std::min(pilot + reach + 1, runs_[pilot].end) };
}

// For each bin, how far a pilot lies from the mean of the others within `reach` of it.
std::vector<float> ChannelEstimate::prediction_errors(int reach) const
{
    std::vector<float> errors(bins_);
    float count = 0;
    for (int pilot = 0; pilot < pilots_; pilot++) {
        if (!trusted(pilot))
            continue;
        const Range range = window(pilot, reach);
        const float share = 1.f / float(range.size() - 1);
        const cf *row = response(pilot), *before = &sums_[range.begin * bins_], *after = &sums_[range.end * bins_];
        for (size_t i = 0; i < bins_; i++)
            errors[i] += power(row[i] - (after[i] - before[i] - row[i]) * share);
        count++;
    }
    // Fitting each pilot's phase took up one of its 2 * bins dimensions.
    const float scale = 2 * float(bins_) / (2 * float(bins_) - 1) / std::max(count, 1.f);
    for (float& error : errors)
        error *= scale;
    return errors;
}

// Averages over the whole frame unless fewer pilots clearly predict better, as they do when the channel fades.
void ChannelEstimate::choose_reach()
{
    reach_ = pilots_;
    noise = prediction_errors(reach_);
    const float clearly = 1 + 2 / std::sqrt(float(bins_) * float(pilots_));
    for (int reach : { 3, 1 }) {
        std::vector<float> errors = prediction_errors(reach);
        if (total(errors) * clearly < total(noise)) {
            reach_ = reach;
            noise = std::move(errors);
        }
    }
}

// Compares each pilot's phase with the line between its neighbours'; what noise does not explain is wander.
void ChannelEstimate::measure_wander(const std::vector<int>& pilot_blocks)
{
    const double measurement_variance = noise_floor / (2 * std::max(total(signal), 1e-20f));
    double excess = 0, leverage = 0;
    for (int pilot = 1; pilot + 1 < pilots_; pilot++) {
        if (!continues(pilot - 1) || !continues(pilot))
            continue;
        const double before = pilot_blocks[pilot] - pilot_blocks[pilot - 1];
        const double after = pilot_blocks[pilot + 1] - pilot_blocks[pilot];
        const double part = before / (before + after);
        const double miss = phase[pilot] - (1 - part) * phase[pilot - 1] - part * phase[pilot + 1];
        excess += miss * miss - 1.5 * measurement_variance * (1 + part * part + (1 - part) * (1 - part));
        leverage += part * after;
    }
    phase_wander = excess > 0 ? excess / leverage : 0;
}

} // namespace ifdma
