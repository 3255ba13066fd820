#include "pulses.h"

#include <algorithm>
#include <array>
#include <numeric>

namespace ifdma {
namespace {

// A pulse of n cells must be `pulse_factor + short_pulse_factor / n` times the background. A Gaussian signal
// that fills our band gets there about once in a billion cells.
constexpr float pulse_factor = 3.5f, short_pulse_factor = 5;
constexpr float edge_factor = 2; // for the cells at its ends, which it covers in part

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
    float total = 0;
    for (size_t cell = 0; cell < cells; cell++, samples += cell_samples) {
        quad squares{};
        for (int i = 0; i < cell_samples; i += 4) {
            const quad x = load(samples + i) - repeat(dc);
            squares += x * x;
        }
        const cf parts = sum_lanes(squares);
        const float mean = (parts.real() + parts.imag()) / cell_samples;
        total += powers[cell] = mean < 1e32f ? mean : 0;
    }
    return total / float(std::max<size_t>(cells, 1));
}

std::optional<Pulse> next_pulse(const std::vector<float>& powers, size_t from, size_t until, size_t longest)
{
    constexpr size_t rise_cells = 4; // a quick test that nearly every cell fails
    for (size_t cell = from; cell < until; cell++)
        if (cell < rise_cells || powers[cell] > edge_factor * powers[cell - rise_cells])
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

} // namespace ifdma
