#include "excisor.h"

#include "prediction.h"

#include <algorithm>

namespace ifdma {
namespace {

IFDMA_VECTORISED void apply_window(const cf* samples, cf dc, const cf* window, int size, cf* out)
{
    const quad offset = repeat(dc);
    for (int i = 0; i < size; i += 4)
        store(out + i, (load(samples + i) - offset) * load(window + i));
}

IFDMA_VECTORISED void add_powers(const cf* __restrict spectrum, int size, double* __restrict sums)
{
    for (int bin = 0; bin < size; bin++)
        sums[bin] += power(spectrum[bin]);
}

} // namespace

Excisor::Excisor(int size, double rolloff)
    : size_(size),
      sieve_(size, rolloff),
      forward_(size, 1, Direction::forward),
      inverse_(size, 1, Direction::inverse),
      window_(size),
      samples_(size),
      spectrum_(size),
      foreign_(size)
{
    // One weight for each part of a sample. It also undoes the gain of the two transforms.
    for (int i = 0; i < size; i++)
        window_[i] = cf(1, 1) * float((1 - std::cos(two_pi * i / size)) / (2 * size));
}

bool Excisor::examine(const cf* samples, cf dc, const Occupancy* body)
{
    apply_window(samples, dc, window_.data(), size_, samples_.data());
    forward_(samples_.data(), spectrum_.data());
    mean_ = 2.f * spectrum_[0];
    return sieve_.sift(spectrum_.data(), body, foreign_.data());
}

bool Excisor::examine_start(const cf* samples, cf dc, const Occupancy* body)
{
    std::vector<cf> reversed(size_);
    std::transform(samples, samples + size_, reversed.rbegin(), [dc](cf x) { return x - dc; });
    reversed = continued(std::move(reversed), hop());
    std::reverse(reversed.begin(), reversed.end());
    return examine(reversed.data(), 0, body);
}

const cf* Excisor::interference()
{
    inverse_(foreign_.data(), samples_.data());
    return samples_.data();
}

void Excisor::tally()
{
    tallied_.resize(size_);
    add_powers(foreign_.data(), size_, tallied_.data());
    tallied_rest_ += sieve_.remaining(), tallied_windows_++;
}

void Excisor::clear_tally()
{
    tallied_.clear();
    tallied_rest_ = 0, tallied_windows_ = 0;
}

std::vector<Interferer> Excisor::interferers() const
{
    constexpr double faintest = 1e-5; // of the strongest bin: fainter ones are skirts, which join signals up
    constexpr double widest_tone = 3; // bins; Hann's window alone makes a tone 2 wide
    const int longest_gap = size_ / 256; // bins within one signal
    std::vector<Interferer> found;
    if (tallied_.empty())
        return found;
    const double floor = faintest * *std::max_element(tallied_.begin(), tallied_.end());
    const auto at = [&](int bin) { return tallied_[bin & (size_ - 1)]; };
    for (int first = -size_ / 2; first < size_ / 2; first++) {
        double energy = 0, moment = 0, square = 0;
        int last = first;
        for (int bin = first; at(first) > floor && bin <= last + longest_gap && bin < size_ / 2; bin++)
            if (at(bin) > floor) {
                const double away = (last = bin) - first;
                energy += at(bin), moment += at(bin) * away, square += at(bin) * away * away;
            }
        if (energy > 0) {
            const double centre = moment / energy;
            const double width = std::sqrt(12 * std::max(square / energy - centre * centre, 0.0));
            found.push_back({ (first + centre) / size_, width > widest_tone ? width / size_ : 0,
                              energy / std::max(tallied_rest_, 1e-12 * energy) });
        }
        first = last;
    }
    std::sort(found.begin(), found.end(), [](const auto& a, const auto& b) { return a.power > b.power; });
    return found;
}

IFDMA_VECTORISED void keep_to_its_time(const cf* samples, size_t count, cf* interference)
{
    constexpr size_t few = 32;
    constexpr float much_louder = 8; // which an interferer that happens to cancel our signal never makes them
    for (size_t first = 0; first + few <= count; first += few) {
        quad excess{};
        for (size_t i = first; i < first + few; i += 4) {
            const quad raw = load(samples + i), left = raw - load(interference + i);
            excess += left * left - much_louder * raw * raw;
        }
        if (const cf parts = sum_lanes(excess); parts.real() + parts.imag() > 0)
            std::fill_n(interference + first, few, cf());
    }
}

bool Lookout::due(float power)
{
    constexpr float rise = 1.6f;    // which white noise never shows over half a window
    constexpr int after_a_rise = 3; // windows, since the first may hold the start only under its edge
    if (power > rise * lowest_)
        alert_ = std::max(alert_, after_a_rise);
    lowest_ = std::min(lowest_, power);
    if (!alert_ && ++waited_ < period_)
        return false;
    alert_ = std::max(alert_ - 1, 0), waited_ = 0, lowest_ = power;
    return true;
}

} // namespace ifdma
