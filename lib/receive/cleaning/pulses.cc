#include "pulses.h"

#include <algorithm>
#include <array>
#include <numeric>

namespace ifdma {
namespace {

// A pulse of n cells must be `pulse_factor + short_pulse_factor / n` times the background. A Gaussian signal
// that fills our band gets there about once in a billion cells.
constexpr float pulse_factor = 3.5f, short_pulse_factor = 5;
constexpr float rise_factor = 2.5f;
constexpr float edge_factor = 2; // for the cells at its ends, which it covers in part
constexpr size_t cells_fetched_ahead = 24;

float mean_of(const std::vector<float>& powers, size_t first, size_t end)
{
    end = std::min(end, powers.size());
    return first < end ? std::accumulate(&powers[first], powers.data() + end, 0.f) / float(end - first) : 0;
}

std::optional<Pulse> pulse_from(const std::vector<float>& powers, size_t first, size_t longest)
{
    const float before = mean_of(powers, first - std::min(first, pulse_context), first);
    if (!(powers[first] > pulse_factor * before))
        return {};
    size_t end = first + 1;
    float sum = powers[first];
    for (; end < powers.size(); sum += powers[end++]) {
        const float low = sum / float(3 * (end - first));
        if (powers[end] < low && powers[std::min(end + 1, powers.size() - 1)] < low)
            break;
        if (end - first == longest)
            return {};
    }
    // The first cell after it may still hold its tail.
    const float background = std::max(before, mean_of(powers, end + 1, end + pulse_context));
    const float cells = float(end - first);
    if (!(sum > (pulse_factor * cells + short_pulse_factor) * background) || end - first == powers.size())
        return {};
    const auto covered = [&](size_t cell) {
        return cell < powers.size() && powers[cell] > edge_factor * background;
    };
    return Pulse{ first - covered(first - 1), end + covered(end), sum / cells, background };
}

// A quick test for the start of a pulse, which nearly every cell fails.
IFDMA_VECTORISED size_t next_rise(const float* powers, size_t cell, size_t until)
{
    constexpr size_t back = 4; // cells; it is compared with the mean of this one and the one before
    if (cell <= back)
        return cell;
    for (; cell + 8 <= until; cell += 8) {
        const quad before = (load(powers + cell - back) + load(powers + cell - back - 1)) * (rise_factor / 2);
        const quad now = load(powers + cell), rises = now > before ? now : quad{};
        if (sum_lanes(rises) != cf())
            break;
    }
    while (cell < until &&
           !(powers[cell] > (powers[cell - back] + powers[cell - back - 1]) * (rise_factor / 2)))
        cell++;
    return cell;
}

// How alike samples one chip apart are: near 1 for a narrow signal, and near 0 for a wide one.
float narrowness(const cf* samples, size_t count, cf dc)
{
    cd product = 0;
    double energy = 1e-300;
    for (size_t i = 2; i < count; i++) {
        product += cd(samples[i] - dc) * cd(std::conj(samples[i - 2] - dc));
        energy += power(samples[i] - dc);
    }
    return float(std::abs(product) / energy);
}

} // namespace

IFDMA_VECTORISED cf mean_of_cells(const cf* samples, size_t cells)
{
    quad sums[cell_samples / 4]{};
    for (size_t cell = 0; cell < cells; cell++)
        for (int i = 0; i < cell_samples / 4; i++)
            sums[i] += load(samples + cell * cell_samples + 4 * i);
    return sum_lanes(sums[0] + sums[1] + sums[2] + sums[3]) / float(cells * cell_samples);
}

IFDMA_VECTORISED float cell_powers(const cf* samples, size_t cells, cf dc, float* powers)
{
    const quad offset = repeat(dc);
    const auto squares = [&](size_t cell) {
        quad sum{};
        // This is the first to read a body, which has often left the cache since it came.
        const cf* ahead = samples + std::min(cell + cells_fetched_ahead, cells - 1) * cell_samples;
        __builtin_prefetch(ahead), __builtin_prefetch(ahead + cell_samples / 2);
        for (int i = 0; i < cell_samples; i += 4) {
            const quad x = load(samples + cell * cell_samples + i) - offset;
            sum += x * x;
        }
        return sum;
    };
    const auto pair_up = [](quad a, quad b) {
        return shuffle<0, 2, 8, 10, 4, 6, 12, 14>(a, b) + shuffle<1, 3, 9, 11, 5, 7, 13, 15>(a, b);
    };
    const auto four = [&](size_t cell) {
        return pair_up(pair_up(squares(cell), squares(cell + 1)),
                       pair_up(squares(cell + 2), squares(cell + 3)));
    };
    constexpr float absurd = 1e32f;
    quad totals{};
    size_t cell = 0;
    for (; cell + 8 <= cells; cell += 8) {
        const quad a = four(cell), b = four(cell + 4);
        quad means = (shuffle<0, 1, 2, 3, 8, 9, 10, 11>(a, b) + shuffle<4, 5, 6, 7, 12, 13, 14, 15>(a, b)) /
                     cell_samples;
        totals += means = means < absurd ? means : quad{};
        store(powers + cell, means);
    }
    const auto sum = [](quad x) { return sum_lanes(x).real() + sum_lanes(x).imag(); };
    float total = sum(totals);
    for (; cell < cells; cell++) {
        const float mean = sum(squares(cell)) / cell_samples;
        total += powers[cell] = mean < absurd ? mean : 0;
    }
    return total / float(std::max<size_t>(cells, 1));
}

std::optional<Pulse> next_pulse(const std::vector<float>& powers, size_t from, size_t until, size_t longest)
{
    for (size_t cell = from; (cell = next_rise(powers.data(), cell, until)) < until; cell++)
        if (const auto pulse = pulse_from(powers, cell, longest))
            return pulse;
    return {};
}

bool could_be_ours(const Pulse& pulse, const std::vector<float>& powers, size_t reach, const cf* samples,
                   cf dc)
{
    // For Gaussian signals of any width, the upper quartile over the median, to this power, bounds the peaks.
    constexpr float spread_exponent = 7;
    // One subcarrier of 64-QAM can be ten times as strong in one block as it is in most of those near it.
    constexpr float narrow_factor = 12, narrow = 0.7f;
    reach = std::min(reach, powers.size());
    const size_t first = std::min(pulse.first - std::min(pulse.first, reach / 2), powers.size() - reach);
    std::array<float, 128> picked;
    for (size_t i = 0; i < picked.size(); i++)
        picked[i] = powers[first + i * reach / picked.size()];
    const auto quartile = picked.begin() + 3 * picked.size() / 4, middle = picked.begin() + picked.size() / 2;
    std::nth_element(picked.begin(), quartile, picked.end());
    std::nth_element(picked.begin(), middle, quartile);
    const float median = std::max(*middle, 1e-30f);

    float factor = std::max(pulse_factor, std::pow(*quartile / median, spread_exponent));
    if (narrowness(samples + pulse.first * cell_samples, (pulse.end - pulse.first) * cell_samples, dc) >
        narrow)
        factor = std::max(factor, narrow_factor);
    return !(pulse.power > factor * median);
}

bool spills_over(const Pulse& pulse, const cf* samples, double frequency)
{
    // Halved differences, taken so many times, pass this share of white noise and under 0.4% of our signal.
    constexpr size_t differences = 16;
    constexpr float share_of_white = 0.14f, least_share = 0.01f;
    const size_t first = pulse.first * cell_samples;
    std::vector<cf> passed(samples + first - std::min(first, differences),
                           samples + pulse.end * cell_samples);
    const cf step = turn(two_pi * frequency);
    for (size_t round = 0; round < differences; round++) {
        for (size_t i = 0; i + 1 < passed.size(); i++)
            passed[i] = (passed[i + 1] - passed[i] * step) / 2.f;
        passed.pop_back();
    }
    float energy = 0;
    for (cf sample : passed)
        energy += power(sample);
    return energy >
           float(passed.size()) * (least_share * pulse.power + 2 * share_of_white * pulse.background);
}

} // namespace ifdma
