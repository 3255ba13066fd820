#include "excisor.h"

#include "prediction.h"

#include <algorithm>

namespace ifdma {

Excisor::Excisor(int size, double rolloff)
    : size_(size),
      sieve_(size, rolloff),
      inverse_(size, 1, Direction::inverse),
      window_(size)
{
    for (int i = 0; i < size; i++)
        window_[i] = cf(1, 1) * float((1 - std::cos(two_pi * i / size)) / 2);
}

bool Excisor::found_tones_alone() const
{
    return found_ && !sieve_.tones().empty() && sieve_.tones().size() <= most_tones_drawn;
}

bool Excisor::examine_start(const cf* samples, cf dc)
{
    const auto less_dc = [dc](cf x) { return x - dc; };
    continued_.resize(size_ + hop());
    if (found_tones_alone()) {
        draw_tones(sieve_.tones(), -hop(), hop(), nullptr, continued_.data());
        std::transform(samples, samples + hop(), &continued_[hop()], less_dc);
    } else {
        std::transform(samples, samples + size_, continued_.rend() - size_, less_dc);
        predict(continued_.data(), size_, hop());
        std::reverse(continued_.begin(), continued_.end());
    }
    return examine(continued_.data(), 0);
}

const cf* Excisor::continue_end(const cf* samples, cf dc)
{
    continued_.resize(2 * size_);
    std::transform(samples, samples + size_, continued_.begin(), [dc](cf x) { return x - dc; });
    // The last window may end well before the samples do, and a tone may have drifted since.
    if (found_tones_alone() && examine(samples, dc) && found_tones_alone())
        draw_tones(sieve_.tones(), size_, size_, nullptr, &continued_[size_]);
    else
        predict(continued_.data(), size_, size_);
    return continued_.data();
}

void Excisor::draw_interference(cf* out) const
{
    if (found_tones_alone())
        draw_tones(sieve_.tones(), 0, size_, window_.data(), out);
    else
        inverse_(sieve_.foreign(), out);
}

void Excisor::tally()
{
    tallied_.resize(size_);
    sieve_.add_foreign_powers(tallied_.data());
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
        if (!(at(first) > floor))
            continue;
        double energy = 0, moment = 0, square = 0;
        int last = first;
        for (int bin = first; bin <= last + longest_gap && bin < size_ / 2; bin++)
            if (at(bin) > floor) {
                const double away = (last = bin) - first;
                energy += at(bin), moment += at(bin) * away, square += at(bin) * away * away;
            }
        const double centre = moment / energy;
        const double width = std::sqrt(12 * std::max(square / energy - centre * centre, 0.0));
        found.push_back({ (first + centre) / size_, width > widest_tone ? width / size_ : 0,
                          energy / std::max(tallied_rest_, 1e-12 * energy) });
        first = last;
    }
    std::sort(found.begin(), found.end(), [](const auto& a, const auto& b) { return a.power > b.power; });
    return found;
}

IFDMA_VECTORISED void keep_to_its_time(const cf* samples, size_t count, cf* interference, cf* left)
{
    constexpr size_t few = 32;
    constexpr float much_louder = 8; // which an interferer that happens to cancel our signal never makes them
    size_t first = 0;
    for (; first + few <= count; first += few) {
        quad excess{};
        for (size_t i = first; i < first + few; i += 4) {
            const quad raw = load(samples + i), rest = raw - load(interference + i);
            excess += rest * rest - much_louder * raw * raw;
            store(left + i, rest);
        }
        if (const cf parts = sum_lanes(excess); parts.real() + parts.imag() > 0)
            std::fill_n(interference + first, few, cf()), std::copy_n(samples + first, few, left + first);
    }
    for (; first < count; first++)
        left[first] = samples[first] - interference[first];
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
