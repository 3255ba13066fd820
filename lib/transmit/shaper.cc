#include "shaper.h"

#include <algorithm>
#include <stdexcept>

namespace ifdma {
namespace {

constexpr int batch = 32; // chips that the filter works on at once

} // namespace

Shaper::Shaper(std::vector<float> taps, int samples_per_chip)
    : samples_per_chip_(samples_per_chip),
      length_(taps.size()),
      taps_(std::move(taps))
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
                const quad value = sums[i] * gain, squares = value * value,
                           powers = squares + swap_parts(squares);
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
            const quad powers =
                shuffle<0, 2, 8, 10, 4, 6, 12, 14>(aa, bb) + shuffle<1, 3, 9, 11, 5, 7, 13, 15>(aa, bb);
            peak = powers > peak ? powers : peak;
            store(samples, shuffle<0, 1, 8, 9, 2, 3, 10, 11>(a, b));
            store(samples + 4, shuffle<4, 5, 12, 13, 6, 7, 14, 15>(a, b));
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
    const float peak =
        std::sqrt(std::max(filter_twofold(chips, quick, gain, samples),
                           filter(chips + quick, total - 2 * quick, gain, samples + 2 * quick)));
    if (peak > limit)
        std::for_each(samples, samples + total, [factor = limit / peak](cf& x) { x *= factor; });
}

} // namespace ifdma
