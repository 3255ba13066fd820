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

// Filters from chip `first` to sample `stop`, where the filter reaches across the end of a part.
float Shaper::filter_seam(const std::vector<Part>& parts, size_t first, size_t stop, float gain,
                          cf* samples) const
{
    const size_t step = samples_per_chip_, total = stop - first * step, chips = (total + step - 1) / step;
    thread_local std::vector<cf> padded; // kept, because fresh pages would cost more than the filter
    padded.assign(length_ + chips + batch, cf());
    size_t start = length_; // of a part, counted from `length_` chips before the burst
    for (const Part& part : parts) {
        const size_t from = std::max(start, first), to = std::min(start + part.count, first + padded.size());
        if (from < to)
            std::copy_n(part.chips + (from - start), to - from, padded.data() + (from - first));
        start += part.count;
    }
    const cf* from = padded.data() + length_;
    const size_t quick = step == 2 ? total / 2 / batch * batch : 0;
    samples += first * step;
    return std::max(filter_twofold(from, quick, gain, samples),
                    filter(from + quick, total - 2 * quick, gain, samples + 2 * quick));
}

// The inside of a long part is filtered where it lies, since a copy would add a quarter to the cost.
void Shaper::shape(const std::vector<Part>& parts, float gain, float limit, cf* samples) const
{
    float peak = 0;
    size_t start = 0, done = 0; // chips
    for (const Part& part : parts) {
        const size_t first = start + length_;
        if (samples_per_chip_ == 2 && part.count >= length_ + batch) {
            const size_t inside = (part.count - length_) / batch * batch;
            peak = std::max({ peak, filter_seam(parts, done, 2 * first, gain, samples),
                              filter_twofold(part.chips + length_, inside, gain, samples + 2 * first) });
            done = first + inside;
        }
        start += part.count;
    }
    const size_t total = output_size(start);
    peak = std::sqrt(std::max(peak, filter_seam(parts, done, total, gain, samples)));
    if (peak > limit)
        std::for_each(samples, samples + total, [factor = limit / peak](cf& x) { x *= factor; });
}

} // namespace ifdma
