#include "drifting_filter.h"

#include <algorithm>
#include <vector>

namespace ifdma {
namespace {

constexpr int quads = 8, batch = 4 * quads; // values

// `values` points at the one that the batch's first sample is `offset` samples after. Returns the largest
// power of a sample.
IFDMA_VECTORISED float filter_batch(const float* taps, int length, int step, int offset, const cf* values,
                                    const cf* tone, cf gain, cf* samples)
{
    quad made[2 * quads], peak{};
    for (int phase = 0; phase < step; phase++) {
        quad sums[quads]{};
        const cf* from = values + (offset + phase) / step;
        for (int tap = (offset + phase) % step; tap < length; tap += step, from--)
            for (int i = 0; i < quads; i++)
                sums[i] += load(from + 4 * i) * taps[tap];
        for (int i = 0; i < quads; i++)
            made[step * i + phase] = sums[i];
    }
    for (int i = 0; step == 2 && i < 2 * quads; i += 2) {
        const quad even = made[i], odd = made[i + 1];
        made[i] = shuffle<0, 1, 8, 9, 2, 3, 10, 11>(even, odd);
        made[i + 1] = shuffle<4, 5, 12, 13, 6, 7, 14, 15>(even, odd);
    }
    for (int i = 0; i < step * quads; i++) {
        const quad value = times(times(made[i], load(tone + 4 * i)), gain), squares = value * value;
        const quad powers = squares + swap_parts(squares);
        peak = powers > peak ? powers : peak;
        store(samples + 4 * i, value);
    }
    return std::max({ peak[0], peak[2], peak[4], peak[6] });
}

} // namespace

void filter_drifting(const TapRows& filter, const cf* values, size_t count, Drift drift, cf gain, float limit,
                     cf* samples, size_t size)
{
    thread_local std::vector<cf> padded; // kept, because fresh pages would cost more than the filter
    const long margin = 2 * (filter.length + batch), span = filter.step * batch;
    padded.resize(std::max(padded.size(), count + 2 * margin));
    std::fill_n(std::copy_n(values, count, std::fill_n(padded.data(), margin, cf())), margin, cf());
    cf tone[2 * batch], last[2 * batch];
    for (int i = 0; i < span; i++)
        tone[i] = turn(two_pi * drift.frequency * i);
    const cd advance = std::polar(1.0, two_pi * drift.frequency * double(span));
    cd factor = gain;

    float peak = 0;
    for (long at = 0; at < long(size); at += span, factor *= advance) {
        const double rows = std::rint((drift.delay + drift.stretch * double(at + span / 2)) * filter.rows);
        const double whole = std::floor(rows / filter.rows);
        const double value = std::floor((double(at) - whole) / filter.step);
        const long length = std::min(span, long(size) - at);
        cf* out = length == span ? samples + at : last;
        if (value < -batch - 1 || value > double(count) + filter.length)
            std::fill_n(out, span, cf());
        else
            peak = std::max(peak, filter_batch(filter.taps + long(rows - whole * filter.rows) * filter.length,
                                               filter.length, filter.step,
                                               int(double(at) - whole - value * filter.step),
                                               padded.data() + margin + long(value), tone, cf(factor), out));
        if (out == last)
            std::copy_n(last, length, samples + at);
    }
    if (std::sqrt(peak) > limit)
        std::for_each(samples, samples + size, [scale = limit / std::sqrt(peak)](cf& x) { x *= scale; });
}

} // namespace ifdma
