#include "llrs.h"

#include "ldpc_decoder.h"

#include <algorithm>

namespace ifdma {
namespace {

// No symbol is trusted beyond the SINR at which a point has these log odds against its neighbour. Every code
// works below that, and the decoder can then still overrule a pulse of interference that the pilots missed.
constexpr float surest_neighbour = 12;
constexpr float surest_bit = 63; // in steps of an LLR, so that two checks can overrule it

// NaN becomes a limit.
inline int8_t quantise(float log_odds)
{
    const float steps = log_odds * ldpc::llr_steps;
    return int8_t(int(std::min(steps > -surest_bit ? steps : -surest_bit, surest_bit) + 128.5f) - 128);
}

// log(exp(a) + exp(b)), to within 0.04.
inline float log_sum(float a, float b)
{
    const float closeness = std::max(3.4f - std::abs(a - b), 0.f);
    return std::max(a, b) + 0.057f * closeness * closeness;
}

template <int Count>
[[gnu::always_inline]] inline float log_total(const float* likelihoods)
{
    if constexpr (Count == 1)
        return *likelihoods;
    else
        return log_sum(log_total<Count / 2>(likelihoods), log_total<Count / 2>(likelihoods + Count / 2));
}

// The first bit of a Gray code tells the lower half of the levels from the upper. Folding one half onto the
// other leaves a Gray code of the remaining bits. They are written `stride` apart.
template <int Levels>
[[gnu::always_inline]] inline void demap_levels(const float* likelihoods, int8_t* bits, size_t stride)
{
    constexpr int half = Levels / 2;
    *bits = quantise(log_total<half>(likelihoods) - log_total<half>(likelihoods + half));
    if constexpr (half > 1) {
        float folded[half];
#pragma GCC unroll 8
        for (int level = 0; level < half; level++)
            folded[level] = log_sum(likelihoods[level], likelihoods[Levels - 1 - level]);
        demap_levels<half>(folded, bits + stride, stride);
    }
}

// The levels of an axis are the odd multiples of `step`. Its bits go to every other plane.
template <int AxisBits>
[[gnu::always_inline]] inline void demap_axis(const float* __restrict axis, const float* __restrict sinr,
                                              float step, size_t count, int8_t* __restrict planes)
{
    constexpr int levels = 1 << AxisBits;
    const float most_sinr = surest_neighbour / (4 * step * step);
#ifndef __clang__
#pragma GCC ivdep
#endif
    for (size_t i = 0; i < count; i++) {
        const float weight = std::min(sinr[i], most_sinr) * step;
        const float pull = 2 * weight * axis[2 * i], cost = weight * step;
        if constexpr (AxisBits == 1) {
            planes[i] = quantise(-2 * pull);
        } else {
            float likelihoods[levels];
#pragma GCC unroll 16
            for (int index = 0; index < levels; index++) {
                const float level = float(2 * index + 1 - levels);
                likelihoods[index] = level * pull - level * level * cost;
            }
            demap_levels<levels>(likelihoods, planes + i, 2 * count);
        }
    }
}

// A point is "flat" if it is nearer the real axis, where its imaginary part is `step`, and otherwise "steep".
inline void demap_8psk(const float* __restrict axes, const float* __restrict sinr, float step, size_t count,
                       int8_t* __restrict first, int8_t* __restrict second, int8_t* __restrict third)
{
    const float most_sinr = surest_neighbour / (4 * step * step), wide = std::sqrt(1 - step * step);
    for (size_t i = 0; i < count; i++) {
        const float weight = 2 * std::min(sinr[i], most_sinr);
        const float x = weight * axes[2 * i], y = weight * axes[2 * i + 1];
        const auto cosh = [](float v) { return log_sum(v, -v); };
        const float flat_x = cosh(wide * x), flat_y = cosh(step * y);
        const float steep_x = cosh(step * x), steep_y = cosh(wide * y);
        first[i] = quantise(log_sum(flat_y - wide * x, steep_y - step * x) -
                            log_sum(flat_y + wide * x, steep_y + step * x));
        second[i] = quantise(log_sum(flat_x - step * y, steep_x - wide * y) -
                             log_sum(flat_x + step * y, steep_x + wide * y));
        third[i] = quantise(steep_x + steep_y - flat_x - flat_y);
    }
}

template <int AxisBits>
[[gnu::always_inline]] inline void demap_axes(int used, const float* axes, const float* sinr, float step,
                                              size_t count, int8_t* planes)
{
    for (int axis = 0; axis < used; axis++)
        demap_axis<AxisBits>(axes + axis, sinr, step, count, planes + axis * count);
}

} // namespace

IFDMA_VECTORISED void demap_llrs(const Constellation& constellation, const cf* symbols, const float* sinr,
                                 size_t count, int8_t* planes)
{
    const float* axes = reinterpret_cast<const float*>(symbols);
    const float step = constellation.step();
    const int bits = constellation.bits();
    if (count == 0)
        return;
    if (bits <= 2)
        demap_axes<1>(bits, axes, sinr, step, count, planes);
    else if (bits == 3)
        demap_8psk(axes, sinr, step, count, planes, planes + count, planes + 2 * count);
    else if (bits == 4)
        demap_axes<2>(2, axes, sinr, step, count, planes);
    else if (bits == 6)
        demap_axes<3>(2, axes, sinr, step, count, planes);
    else
        demap_axes<4>(2, axes, sinr, step, count, planes);
}

} // namespace ifdma
