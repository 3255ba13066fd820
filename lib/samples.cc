#include "samples.h"

#include <algorithm>
#include <stdexcept>

namespace ifdma {
namespace {

constexpr int batch = 16; // samples that the filter works on at once

} // namespace

Shaper::Shaper(const std::vector<float>& taps, int samples_per_chip)
    : samples_per_chip_(samples_per_chip), length_(int(taps.size())), taps_(taps.size() + 2 * batch)
{
    if (samples_per_chip < 1 || taps.empty())
        throw std::invalid_argument("a shaper needs taps, and at least one sample a chip");
    for (int i = 0; i < length_; i++)
        taps_[batch + i] = cf(taps[i], taps[i]);
}

// Returns the largest power of a sample.
IFDMA_VECTORISED float Shaper::filter(const cf* chips, size_t count, float gain, cf* samples) const
{
    typedef double chip_quad __attribute__((vector_size(32)));
    const ptrdiff_t total = ptrdiff_t(output_size(count)), step = samples_per_chip_;
    quad peak{};
    for (ptrdiff_t at = 0, first = 0; at < total; at += batch) {
        while (first * step + length_ <= at)
            first++;
        quad sums[batch / 4]{};
        for (ptrdiff_t chip = first; chip < ptrdiff_t(count) && chip * step < at + batch; chip++) {
            double both_parts;
            std::memcpy(&both_parts, chips + chip, sizeof both_parts);
            const quad value = quad(chip_quad{ both_parts, both_parts, both_parts, both_parts });
            const cf* taps = &taps_[batch + at - chip * step];
            for (int i = 0; i < batch / 4; i++)
                sums[i] += value * load(taps + 4 * i);
        }
        cf last[batch];
        cf* out = at + batch <= total ? samples + at : last;
        for (int i = 0; i < batch / 4; i++) {
            const quad value = sums[i] * gain, squares = value * value, powers = squares + swap_parts(squares);
            peak = powers > peak ? powers : peak;
            store(out + 4 * i, value);
        }
        if (out == last)
            std::copy_n(last, total - at, samples + at);
    }
    return std::max({ peak[0], peak[2], peak[4], peak[6] });
}

void Shaper::shape(const cf* chips, size_t count, float gain, float limit, cf* samples) const
{
    const float peak = std::sqrt(filter(chips, count, gain, samples));
    if (peak > limit)
        std::for_each(samples, samples + output_size(count), [factor = limit / peak](cf& x) { x *= factor; });
}

IFDMA_VECTORISED Screening screen(const cf* samples, size_t count, cf previous, cf* out)
{
    // Sums of squares of anything larger could overflow a float.
    constexpr float absurd = 1e15f;
    // A converter at its rail repeats one value, near 1 in GNU Radio's scale. A signal that is merely loud does not.
    const auto at_rail = [](float x, float before) { return (x == before) & (std::abs(x) > 0.98f) & (std::abs(x) < 1.02f); };
    const float* __restrict in = reinterpret_cast<const float*>(samples);
    float* __restrict copy = reinterpret_cast<float*>(out);
    if (count == 0)
        return {};
    unsigned invalid = 0, clipped = at_rail(in[0], previous.real()) | at_rail(in[1], previous.imag());
    for (size_t i = 0; i < count; i++) {
        const bool valid = (std::abs(in[2 * i]) < absurd) & (std::abs(in[2 * i + 1]) < absurd);
        const float real = in[2 * i], imag = in[2 * i + 1];
        copy[2 * i] = valid ? real : 0;
        copy[2 * i + 1] = valid ? imag : 0;
        invalid += !valid;
    }
    for (size_t i = 1; i < count; i++)
        clipped += at_rail(in[2 * i], in[2 * i - 2]) | at_rail(in[2 * i + 1], in[2 * i - 1]);
    return { invalid, clipped };
}

IFDMA_VECTORISED Moments moments(const cf* samples, size_t count, cf dc)
{
    const quad offset{ dc.real(), dc.imag(), dc.real(), dc.imag(), dc.real(), dc.imag(), dc.real(), dc.imag() };
    quad sum{}, squares{}, cross{};
    const size_t whole = count / 4 * 4; // up to three samples left out change nothing
    for (size_t i = 0; i < whole; i += 4) {
        const quad x = load(samples + i) - offset;
        sum += x, squares += x * x, cross += x * swap_parts(x);
    }
    const auto mean = [n = double(std::max<size_t>(whole, 1))](quad x, int part) {
        return (double(x[part]) + x[part + 2] + x[part + 4] + x[part + 6]) / n;
    };
    return { cd(mean(sum, 0), mean(sum, 1)), cd(mean(squares, 0) - mean(squares, 1), 2 * mean(cross, 0)),
             mean(squares, 0) + mean(squares, 1) };
}

} // namespace ifdma
