#include "sample_checks.h"

#include <algorithm>
#include <array>
#include <cstdint>

namespace ifdma {
namespace {

constexpr int parts = 16; // of a survey

struct Moments {
    quad sum{}, axes{}, cross{};

    void add(quad x) { sum += x, axes += x * x, cross += x * swap_parts(x); }
};

inline Estimate estimate(const std::array<cd, parts>& values)
{
    Estimate found{};
    for (cd value : values)
        found.mean += value / double(parts);
    for (cd value : values)
        found.variance += std::norm(value - found.mean) / (parts * (parts - 1));
    return found;
}

// Sums of squares of anything larger could overflow a float.
constexpr float absurd = 1e15f;
// A converter at its rail repeats one value, near 1 in GNU Radio's scale. A signal that is merely loud does
// not.
constexpr float lowest_rail = 0.98f, highest_rail = 1.02f;

inline bool at_rail(float x, float before)
{
    const float size = std::abs(x);
    return (x == before) & (size > lowest_rail) & (size < highest_rail);
}

// Copies the parts of some samples, and returns whether any comes near the rails or beyond.
inline bool copy_parts(const float* __restrict in, size_t count, float* __restrict copy)
{
    // Sizes order as their bits do, with NaN the largest.
    const auto size_bits = [](float x) {
        int32_t bits;
        std::memcpy(&bits, &x, sizeof bits);
        return bits & INT32_MAX;
    };
    int32_t largest = 0;
    for (size_t i = 0; i < count; i++)
        largest = std::max(largest, size_bits(copy[i] = in[i]));
    return largest > size_bits(lowest_rail);
}

inline bool has_suspects(const float* in, size_t count, cf previous)
{
    const auto suspect = [](float x, float before) {
        return int(!(std::abs(x) < absurd)) | int(at_rail(x, before));
    };
    int suspects = suspect(in[0], previous.real()) | suspect(in[1], previous.imag());
    for (size_t i = 2; i < count; i++)
        suspects |= suspect(in[i], in[i - 2]);
    return suspects;
}

} // namespace

IFDMA_VECTORISED Screening screen(const cf* samples, size_t count, cf previous, cf* out)
{
    constexpr size_t batch = 1024; // samples, which stay in the cache for a second and a third look
    Screening found;
    for (size_t first = 0, end; first < count; previous = samples[end - 1], first = end) {
        end = std::min(first + batch, count);
        const float* parts = reinterpret_cast<const float*>(samples + first);
        if (!copy_parts(parts, 2 * (end - first), reinterpret_cast<float*>(out + first)) ||
            !has_suspects(parts, 2 * (end - first), previous))
            continue;
        for (size_t i = first; i < end; previous = samples[i++]) {
            const cf x = samples[i];
            found.clipped += at_rail(x.real(), previous.real()) || at_rail(x.imag(), previous.imag());
            if (!(std::abs(x.real()) < absurd && std::abs(x.imag()) < absurd))
                out[i] = 0, found.invalid++;
        }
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
    const quad offsets = repeat(offset);

    std::array<cd, parts> means, squares;
    double total_power = 0;
    for (int part = 0; part < parts; part++) {
        // Two sets of sums, so that one addition need not wait for the last.
        Moments even, odd;
        const cf *at = samples + part * size, *end = at + size;
        for (; at + 8 <= end; at += 8)
            even.add(load(at) - offsets), odd.add(load(at + 4) - offsets);
        if (at < end)
            even.add(load(at) - offsets);
        const quad sum = even.sum + odd.sum, axes = even.axes + odd.axes, cross = even.cross + odd.cross;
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
        squares[part] =
            (squares[part] - 2.0 * rest * means[part] + rest * rest) / std::max(found.power, 1e-30);
    found.imbalance = estimate(squares);
    return found;
}

} // namespace ifdma
