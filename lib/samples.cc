#include "samples.h"

#include <algorithm>
#include <array>
#include <cstdint>
#include <stdexcept>

namespace ifdma {
namespace {

constexpr int batch = 32; // chips that the filter works on at once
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

Shaper::Shaper(std::vector<float> taps, int samples_per_chip) : samples_per_chip_(samples_per_chip), length_(taps.size()), taps_(std::move(taps))
{
    if (samples_per_chip < 1 || taps_.empty())
        throw std::invalid_argument("a shaper needs taps, and at least one sample a chip");
    taps_.push_back(0);
}

// Works out each phase of the filter for a batch of chips at once. Returns the largest power of a sample.
IFDMA_VECTORISED float Shaper::filter(const cf* padded, size_t total, float gain, cf* samples) const
{
    const size_t step = samples_per_chip_, length = length_;
    const float* taps = taps_.data();
    quad peak{};
    for (size_t at = 0; at < total; at += batch * step, padded += batch)
        for (size_t phase = 0; phase < step; phase++) {
            quad sums[batch / 4]{};
            const cf* chips = padded;
            for (size_t tap = phase; tap < length; tap += step, chips--)
                for (int i = 0; i < batch / 4; i++)
                    sums[i] += load(chips + 4 * i) * taps[tap];
            cf values[batch];
            for (int i = 0; i < batch / 4; i++) {
                const quad value = sums[i] * gain, squares = value * value, powers = squares + swap_parts(squares);
                peak = powers > peak ? powers : peak;
                store(values + 4 * i, value);
            }
            const size_t count = at + batch * step <= total ? batch : (total - at + step - 1 - phase) / step;
            for (size_t i = 0; i < count; i++)
                std::memcpy(static_cast<void*>(samples + at + phase + i * step), values + i, sizeof(cf));
        }
    return std::max({ peak[0], peak[2], peak[4], peak[6] });
}

// The usual case, for whole batches: both phases share their loads, and are interleaved in registers.
IFDMA_VECTORISED float Shaper::filter_twofold(const cf* padded, size_t chips, float gain, cf* samples) const
{
    constexpr int quads = 4;
    const size_t length = length_;
    const float* taps = taps_.data();
    quad peak{};
    for (size_t at = 0; at < chips; at += 4 * quads) {
        quad even[quads]{}, odd[quads]{};
        // Taps four chips apart meet the same vectors, one place along, so each needs only one new load.
        for (size_t shift = 0; shift < 4; shift++) {
            const cf* from = padded + at - shift;
            quad x[quads] = { {}, load(from + 4), load(from + 8), load(from + 12) };
            for (size_t tap = 2 * shift; tap < length; tap += 8, from -= 4) {
                x[0] = load(from);
                for (int i = 0; i < quads; i++)
                    even[i] += x[i] * taps[tap], odd[i] += x[i] * taps[tap + 1];
                x[3] = x[2], x[2] = x[1], x[1] = x[0];
            }
        }
        for (int i = 0; i < quads; i++, samples += 8) {
            const quad a = even[i] * gain, b = odd[i] * gain, aa = a * a, bb = b * b;
            const quad powers = __builtin_shuffle(aa, bb, quad_index{ 0, 2, 8, 10, 4, 6, 12, 14 }) +
                                __builtin_shuffle(aa, bb, quad_index{ 1, 3, 9, 11, 5, 7, 13, 15 });
            peak = powers > peak ? powers : peak;
            store(samples, __builtin_shuffle(a, b, quad_index{ 0, 1, 8, 9, 2, 3, 10, 11 }));
            store(samples + 4, __builtin_shuffle(a, b, quad_index{ 4, 5, 12, 13, 6, 7, 14, 15 }));
        }
    }
    return std::max({ peak[0], peak[1], peak[2], peak[3], peak[4], peak[5], peak[6], peak[7] });
}

void Shaper::shape(const std::vector<Part>& parts, float gain, float limit, cf* samples) const
{
    thread_local std::vector<cf> padded; // kept, because fresh pages would cost more than the filter
    size_t count = 0;
    for (const Part& part : parts)
        count += part.count;
    const size_t total = output_size(count);
    padded.resize(std::max(padded.size(), count + 2 * length_ + batch));
    cf* end = std::fill_n(padded.data(), length_, cf());
    const cf* chips = end;
    for (const Part& part : parts)
        end = std::copy_n(part.chips, part.count, end);
    std::fill_n(end, length_ + batch, cf());

    const size_t quick = samples_per_chip_ == 2 ? count / batch * batch : 0;
    const float peak = std::sqrt(std::max(filter_twofold(chips, quick, gain, samples),
                                          filter(chips + quick, total - 2 * quick, gain, samples + 2 * quick)));
    if (peak > limit)
        std::for_each(samples, samples + total, [factor = limit / peak](cf& x) { x *= factor; });
}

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
