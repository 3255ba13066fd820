#include "stream_cleaner.h"

#include "gaps.h"
#include "pulses.h"

#include <algorithm>
#include <array>
#include <stdexcept>

namespace ifdma {
namespace {

constexpr size_t hop_cells = SpectrumSieve::smallest / 2 / cell_samples;
constexpr int lookout_period = 32;    // windows
constexpr int alert_after_a_find = 8; // windows
constexpr size_t longest_pulse = 22;  // cells, which is what the look-ahead allows
// Of each examined window's mean. A tone near 0 Hz then stays out of the DC, and is notched like any other.
constexpr float dc_share = 1.f / 64;
// Samples of silence over which an interferer is still listed. It covers those that stand after a stream's
// end.
constexpr int64_t longest_bridged_gap = 2 * StreamCleaner::look_ahead;
constexpr int64_t farthest = int64_t(1) << 60;

double checked(double rolloff)
{
    if (!(rolloff >= 0 && rolloff <= 1))
        throw std::invalid_argument("the roll-off is out of range");
    return rolloff;
}

void check_position(int64_t position)
{
    if (position < -farthest || position > farthest)
        throw std::invalid_argument("the position is out of range");
}

} // namespace

StreamCleaner::StreamCleaner(double rolloff) : excisor_(2 * hop, checked(rolloff)), lookout_(lookout_period)
{
}

void StreamCleaner::restart(int64_t position)
{
    check_position(position);
    start_ = window_ = powers_start_ = position;
    disturbed_for_ = 0, judged_ = 0;
    lookout_ = Lookout(lookout_period);
    corrections_.clear(), blanks_.clear(), powers_.clear();
    excisor_.restart();
}

void StreamCleaner::forget_before(int64_t position)
{
    position = std::min(position, window_);
    while (!corrections_.empty() && corrections_.front().start + hop <= position)
        corrections_.pop_front();
    while (!blanks_.empty() && blanks_.front().stop <= position)
        blanks_.pop_front();
}

int64_t StreamCleaner::needs_from() const { return window_; }

void StreamCleaner::keep(int64_t start, const cf* interference)
{
    if (corrections_.empty() || corrections_.back().start != start) {
        corrections_.push_back({ start, { interference, interference + hop } });
        return;
    }
    cf* sum = corrections_.back().interference.data();
    for (int i = 0; i < hop; i++)
        sum[i] += interference[i];
}

// The first half of the window is final once the window is done, and pulses are looked for in what is left of
// it.
void StreamCleaner::settle(const cf* samples, int64_t start)
{
    for (size_t back = 1; back <= std::min<size_t>(2, corrections_.size()); back++)
        if (Correction& correction = corrections_[corrections_.size() - back]; correction.start == start) {
            std::array<cf, hop> left;
            keep_to_its_time(samples, hop, correction.interference.data(), left.data());
            cell_powers(left.data(), hop_cells, dc_, &powers_[(start - powers_start_) / cell_samples]);
        }
}

// Returns its mean power. A DC that is more than the samples hold has gone, and is dropped at once.
float StreamCleaner::measure_second_half(const cf* window)
{
    powers_.resize(powers_.size() + hop_cells);
    float* powers = &powers_[powers_.size() - hop_cells];
    const float level = cell_powers(window + hop, hop_cells, dc_, powers);
    std::array<float, hop_cells> with_dc;
    if (power(dc_) < level / 4 || power(dc_) <= 4 * cell_powers(window + hop, hop_cells, 0, with_dc.data()))
        return level;
    dc_ = mean_of_cells(window + hop, hop_cells);
    cell_powers(window, hop_cells, dc_, powers - hop_cells);
    return cell_powers(window + hop, hop_cells, dc_, powers);
}

void StreamCleaner::step(const cf* window)
{
    const bool first = window_ == start_;
    // A gap takes the DC away, and following its return slowly would leave a tone at 0 Hz for long.
    const bool in_gap = !Gaps(window, 2 * hop).empty(), after_gap = in_gap_for_ && !in_gap;
    in_gap_for_ = in_gap ? in_gap_for_ + hop : 0;
    if (first || after_gap)
        dc_ = mean_of_cells(window, 2 * hop_cells);
    if (first) {
        powers_.resize(hop_cells);
        cell_powers(window, hop_cells, dc_, powers_.data());
    }
    const bool due = lookout_.due(measure_second_half(window));
    const bool disturbed = due && excisor_.examine(window, dc_);
    const cf dc_error = due && power(excisor_.mean()) < 1e32f ? excisor_.mean() : 0;
    if (disturbed) {
        lookout_.stay_alert(alert_after_a_find);
        disturbed_for_ += hop;
        if (!in_gap)
            excisor_.tally();
        cf* interference = interference_.data();
        excisor_.draw_interference(interference);
        keep(window_, interference), keep(window_ + hop, interference + hop);
        if (first && excisor_.examine_start(window, dc_)) {
            excisor_.draw_interference(interference);
            std::vector<cf>& sum = corrections_.front().interference;
            std::transform(sum.begin(), sum.end(), interference + hop, sum.begin(), std::plus<>());
        }
    } else if (disturbed_for_ && (!in_gap || in_gap_for_ > longest_bridged_gap)) {
        disturbed_for_ = 0;
        excisor_.clear_tally();
    }
    settle(window, window_);
    dc_ += dc_share * dc_error;
    window_ += hop;
    find_pulses();
}

void StreamCleaner::find_pulses()
{
    const size_t settled = size_t(window_ - powers_start_) / cell_samples;
    const size_t until = settled - std::min(settled, longest_pulse + pulse_context);
    while (const auto pulse = next_pulse(powers_, judged_, until, longest_pulse)) {
        const auto sample = [&](size_t cell) { return powers_start_ + int64_t(cell) * cell_samples; };
        blanks_.push_back({ sample(pulse->first), sample(pulse->end), dc_ });
        std::fill(&powers_[pulse->first], &powers_[pulse->end], pulse->background);
        judged_ = pulse->end;
    }
    judged_ = std::max(judged_, until);
    if (constexpr size_t batch = 1024; judged_ > batch + pulse_context) {
        powers_.erase(powers_.begin(), powers_.begin() + batch);
        powers_start_ += batch * cell_samples, judged_ -= batch;
    }
}

void StreamCleaner::advance(const cf* samples, size_t count, int64_t origin, int64_t stop)
{
    check_position(origin), check_position(stop);
    // A pulse may reach back one cell from where it is found.
    while (stop > start_ && powers_start_ + (int64_t(judged_) - 1) * cell_samples < stop) {
        if (window_ < origin || window_ + 2 * hop > origin + int64_t(count))
            throw std::invalid_argument("the cleaner needs other samples");
        step(samples + (window_ - origin));
    }
}

int64_t StreamCleaner::changed_until(int64_t start, int64_t stop) const
{
    int64_t until = start;
    for (const Correction& correction : corrections_)
        if (correction.start < stop)
            until = std::max(until, correction.start + hop);
    for (const Blank& blank : blanks_)
        if (blank.start < stop)
            until = std::max(until, blank.stop);
    return until;
}

void StreamCleaner::correct(cf* samples, size_t count, int64_t start) const
{
    check_position(start);
    const int64_t stop = start + int64_t(count);
    for (const Correction& correction : corrections_) {
        const int64_t from = std::max(start, correction.start), to = std::min(stop, correction.start + hop);
        for (int64_t at = from; at < to; at++)
            samples[at - start] -= correction.interference[at - correction.start];
    }
    for (const Blank& blank : blanks_)
        for (int64_t at = std::max(start, blank.start); at < std::min(stop, blank.stop); at++)
            samples[at - start] = blank.dc;
}

std::vector<Interferer> StreamCleaner::lasting(int64_t length) const
{
    return disturbed_for_ >= length ? excisor_.interferers() : std::vector<Interferer>();
}

} // namespace ifdma
