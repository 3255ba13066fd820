#include "sample_checks.h"

#include <algorithm>
#include <array>
#include <cstdint>

namespace ifdma {
namespace {

constexpr int parts = 16; // of a survey

inline Estimate estimate(const std::array<cd, parts>& values)
{
    Estimate found{};
    for (cd value : values)
        found.mean += value / double(parts);
    for (cd value : values)
        found.variance += std::norm(value - found.mean) / (parts * (parts - 1));
    return found;
}

} // namespace

IFDMA_VECTORISED Screening screen(const cf* samples, size_t count, cf previous, cf* out)
{
    // Sums of squares of anything larger could overflow a float.
    constexpr float absurd = 1e15f, lowest_rail = 0.98f, highest_rail = 1.02f;
    const float* __restrict in = reinterpret_cast<const float*>(samples);
    float* __restrict copy = reinterpret_cast<float*>(out);
    // Sizes order as their bits do, with NaN the largest, and the usual signal stays well below the rails.
    const auto size_bits = [](float x) {
        int32_t bits;
        std::memcpy(&bits, &x, sizeof bits);
        return bits & INT32_MAX;
    };
    int32_t largest = 0;
    for (size_t i = 0; i < 2 * count; i++)
        largest = std::max(largest, size_bits(copy[i] = in[i]));
    if (largest <= size_bits(lowest_rail))
        return {};
    int suspects = 0;
    for (size_t i = 0; i < 2 * count; i++) {
        const float size = std::abs(in[i]);
        suspects |= int(!(size < absurd)) | (int(size > lowest_rail) & int(size < highest_rail));
    }
    // A converter at its rail repeats one value, near 1 in GNU Radio's scale. A signal that is merely loud does not.
    const auto at_rail = [](float x, float before) {
        return x == before && std::abs(x) > lowest_rail && std::abs(x) < highest_rail;
    };
    Screening found;
    for (size_t i = 0; suspects && i < count; previous = samples[i++]) {
        const cf x = samples[i];
        found.clipped += at_rail(x.real(), previous.real()) || at_rail(x.imag(), previous.imag());
        if (!(std::abs(x.real()) < absurd && std::abs(x.imag()) < absurd))
            copy[2 * i] = copy[2 * i + 1] = 0, found.invalid++;
    }
    return found;
}

IFDMA_VECTORISED Survey survey(const cf* samples, size_t count)
{
    const size_t size = count / parts / 4 * 4; // the few samples left over change nothing
    if (size == 0)
        return {};
    quad rough{}; // taken out first, to keep the sums' precision
    for (size_t i = 0; i < size; i += 4)
        rough += load(samples + i);
    const cf offset = sum_lanes(rough) / float(size);

    std::array<cd, parts> means, squares;
    double total_power = 0;
    for (int part = 0; part < parts; part++) {
        quad sum{}, axes{}, cross{};
        for (size_t i = part * size; i < (part + 1) * size; i += 4) {
            const quad x = load(samples + i) - repeat(offset);
            sum += x, axes += x * x, cross += x * swap_parts(x);
        }
        const cd powers = cd(sum_lanes(axes)) / double(size);
        means[part] = cd(sum_lanes(sum)) / double(size);
        squares[part] = cd(powers.real() - powers.imag(), 2 * sum_lanes(cross).real() / double(size));
        total_power += (powers.real() + powers.imag()) / parts;
    }
    Survey found{ estimate(means), 0, {} };
    const cd rest = found.dc.mean;
    found.dc.mean += cd(offset);
    found.power = std::max(total_power - std::norm(rest), 0.0);
    for (int part = 0; part < parts; part++)
        squares[part] = (squares[part] - 2.0 * rest * means[part] + rest * rest) / std::max(found.power, 1e-30);
    found.imbalance = estimate(squares);
    return found;
}

} // namespace ifdma
