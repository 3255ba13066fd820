#include "pilot_tracker.h"

#include <algorithm>

namespace ifdma {
namespace {

constexpr double expected_clock_error = 100e-6;
constexpr double expected_radians_per_block = 0.2;
constexpr int reference_memory = 4; // pilots; short enough to follow fading

} // namespace

void RunningLine::add(double x, double y)
{
    count_++;
    const double dx = x - mean_x_;
    mean_x_ += dx / count_;
    mean_y_ += (y - mean_y_) / count_;
    xx_ += dx * (x - mean_x_);
    xy_ += dx * (y - mean_y_);
}

PilotTracker::PilotTracker(std::vector<float> frequencies, int block_samples)
    : frequencies_(std::move(frequencies)),
      block_samples_(block_samples),
      reference_(frequencies_.size()),
      products_(frequencies_.size())
{
}

// Whether a pilot is as like the reference as the noise allows. A few bins cannot tell.
bool PilotTracker::matches(double likeness) const
{
    const double bins = double(reference_.size());
    const double scatter = std::sqrt(2 * usual_likeness_ / bins) * (1 - usual_likeness_);
    return likeness > 0 && (bins < 8 || likeness > 0.75 * usual_likeness_ - 5 * scatter);
}

void PilotTracker::start_run(int block, double delay, const cf* channel)
{
    phase_ += phases_.slope() * (block - last_block_);
    const cf unturn = turn(-phase_);
    for (size_t i = 0; i < reference_.size(); i++)
        reference_[i] = channel[i] * unturn;
    phases_.end_run(), delays_.end_run();
    phases_.add(block, phase_), delays_.add(block, delay);
    reference_delay_ = 0;
    run_length_ = 1;
}

void PilotTracker::add(int block, double delay, const cf* channel)
{
    const size_t bins = reference_.size();
    cf correlation = 0;
    float energy = 0, reference_energy = 0, moment = 0;
    for (size_t i = 0; i < bins; i++) {
        correlation += products_[i] = channel[i] * std::conj(reference_[i]);
        energy += power(channel[i]);
        reference_energy += power(reference_[i]);
        moment += power(reference_[i]) * frequencies_[i];
    }
    const double likeness = std::min(std::norm(cd(correlation)) / (double(energy) * reference_energy), 1.0);
    starts_run_ = !matches(likeness);
    if (starts_run_) {
        start_run(block, delay, channel);
        last_block_ = block;
        return;
    }
    usual_likeness_ += (likeness - usual_likeness_) / std::min(++matched_, reference_memory);

    const double expected = phase_ + phases_.slope() * (block - last_block_);
    phase_ = expected + std::remainder(std::arg(correlation) - expected, two_pi);
    last_block_ = block;

    // A delay is a slope of phase across the bins.
    const cf unturn = turn(-phase_);
    const float centre = moment / reference_energy;
    float tilt = 0, spread = 1e-6f * reference_energy;
    for (size_t i = 0; i < bins; i++) {
        const float offset = frequencies_[i] - centre;
        tilt += offset * (products_[i] * unturn).imag();
        spread += offset * offset * power(reference_[i]);
    }
    const double excess = reference_delay_ + std::clamp(-tilt / spread, -1.5f, 1.5f);

    const double noise = std::max(1 - usual_likeness_, bins < 8 ? 0.05 : 1e-4) / usual_likeness_;
    const double phase_variance = noise / (2 * bins);
    phases_.set_stiffness(phase_variance / std::pow(expected_radians_per_block, 2));
    delays_.set_stiffness(phase_variance * reference_energy / spread / std::pow(expected_clock_error * block_samples_, 2));
    phases_.add(block, phase_), delays_.add(block, delay + excess);

    const float share = 1.f / float(std::min(++run_length_, reference_memory));
    for (size_t i = 0; i < bins; i++)
        reference_[i] += (channel[i] * unturn - reference_[i]) * share;
    reference_delay_ += (excess - reference_delay_) * share;
}

} // namespace ifdma
