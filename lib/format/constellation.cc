#include "constellation.h"

#include "coding.h"

#include <algorithm>
#include <stdexcept>

namespace ifdma {
namespace {

template <int Bits>
inline void look_up(const uint8_t* __restrict bits, size_t count, const cf* points, cf* __restrict symbols)
{
    for (size_t i = 0; i < count; i++, bits += Bits) {
        unsigned index = 0;
        for (int bit = 0; bit < Bits; bit++)
            index = index << 1 | bits[bit];
        symbols[i] = points[index];
    }
}

// Each axis has one bit, so there is nothing to look up.
IFDMA_VECTORISED void map_qpsk(const uint8_t* __restrict bits, size_t count, const cf* points,
                               cf* __restrict symbols)
{
    const float low = points[0].real(), rise = points[3].real() - low;
    float* axes = reinterpret_cast<float*>(symbols);
    for (size_t i = 0; i < 2 * count; i++)
        axes[i] = low + rise * float(int(bits[i]));
}

// QAM's points are indexed by the real axis's bits and then the imaginary's, but its planes alternate.
template <int Bits>
inline void look_up_planes(const uint8_t* __restrict planes, size_t count, const cf* points,
                           cf* __restrict symbols)
{
    constexpr size_t batch = 256;
    uint8_t indices[batch];
    for (size_t at = 0; at < count; at += batch) {
        const size_t size = std::min(batch, count - at);
        std::fill_n(indices, batch, 0);
        for (int bit = 0; bit < Bits; bit++) {
            const int plane = Bits % 2 ? bit : 2 * bit % Bits + 2 * bit / Bits;
            for (size_t i = 0; i < size; i++)
                indices[i] = uint8_t(2 * indices[i] + planes[plane * count + at + i]);
        }
        for (size_t i = 0; i < size; i++)
            std::memcpy(symbols + at + i, points + indices[i], sizeof(cf));
    }
}

// Rounds down, so that the sign survives however small the value. NaN becomes -127.
inline int8_t quantise(float value)
{
    value = value > -127 ? value : -127;
    return int8_t(int(std::min(value, 127.f) + 128) - 128);
}

// Each further bit of an axis is the distance from the boundaries of the one before, folded.
template <int AxisBits>
inline void demap_square(const float* __restrict axes, const float* __restrict weights, float scale,
                         float step, size_t count, int8_t* __restrict soft)
{
    for (size_t i = 0; i < count; i++)
        for (int axis = 0; axis < 2; axis++) {
            float distance = axes[2 * i + axis];
            for (int bit = 0; bit < AxisBits; bit++) {
                soft[(2 * i + axis) * AxisBits + bit] = quantise(distance * weights[i] * scale);
                distance = step * float(1 << (AxisBits - 1 - bit)) - std::abs(distance);
            }
        }
}

IFDMA_VECTORISED void demap_any(int bits, const float* __restrict axes, const float* __restrict weights,
                                float scale, float step, size_t count, int8_t* __restrict soft)
{
    if (bits == 1) {
        for (size_t i = 0; i < count; i++)
            soft[i] = quantise(axes[2 * i] * weights[i] * scale);
    } else if (bits == 3) {
        for (size_t i = 0; i < count; i++) {
            const float x = axes[2 * i] * weights[i] * scale, y = axes[2 * i + 1] * weights[i] * scale;
            soft[3 * i] = quantise(x);
            soft[3 * i + 1] = quantise(y);
            soft[3 * i + 2] = quantise((std::abs(x) - std::abs(y)) * 0.70710678f);
        }
    } else if (bits == 2) {
        // In two flat loops, which vectorise far better than one that takes a weight for two axes.
        constexpr size_t batch = 256;
        float scaled[2 * batch];
        for (size_t at = 0; at < count; at += batch) {
            const size_t size = std::min(batch, count - at);
            for (size_t i = 0; i < size; i++)
                scaled[2 * i] = scaled[2 * i + 1] = weights[at + i] * scale;
            for (size_t i = 0; i < 2 * size; i++)
                soft[2 * at + i] = quantise(axes[2 * at + i] * scaled[i]);
        }
    } else if (bits == 4) {
        demap_square<2>(axes, weights, scale, step, count, soft);
    } else if (bits == 6) {
        demap_square<3>(axes, weights, scale, step, count, soft);
    } else {
        demap_square<4>(axes, weights, scale, step, count, soft);
    }
}

} // namespace

Constellation::Constellation(std::vector<cf> points) : points_(std::move(points)), step_(1)
{
    for (int bits : { 1, 2, 3, 4, 6, 8 })
        if (points_.size() == size_t(1) << bits)
            bits_ = bits;
    if (!bits_ && !points_.empty())
        throw std::invalid_argument("a constellation has 2, 4, 8, 16, 64 or 256 points");
    for (cf point : points_)
        step_ = std::min(step_, std::abs(point.real()));
}

void Constellation::map(const uint8_t* bits, size_t count, cf* symbols) const
{
    const auto mapper = bits_ == 1   ? look_up<1>
                        : bits_ == 2 ? map_qpsk
                        : bits_ == 3 ? look_up<3>
                        : bits_ == 4 ? look_up<4>
                        : bits_ == 6 ? look_up<6>
                                     : look_up<8>;
    mapper(bits, count, points_.data(), symbols);
}

void Constellation::map_planes(const uint8_t* planes, size_t count, cf* symbols) const
{
    const auto mapper = bits_ == 1   ? look_up_planes<1>
                        : bits_ == 2 ? look_up_planes<2>
                        : bits_ == 3 ? look_up_planes<3>
                        : bits_ == 4 ? look_up_planes<4>
                        : bits_ == 6 ? look_up_planes<6>
                                     : look_up_planes<8>;
    mapper(planes, count, points_.data(), symbols);
}

void Constellation::demap(const cf* symbols, const float* weights, float weight_scale, size_t count,
                          int8_t* soft) const
{
    demap_any(bits_, reinterpret_cast<const float*>(symbols), weights, weight_scale * soft_unit / step_,
              step_, count, soft);
}

cf Constellation::nearest(cf symbol) const
{
    if (bits_ == 0)
        return symbol;
    const float x = std::abs(symbol.real()), y = std::abs(symbol.imag());
    cf point(1, 0);
    if (bits_ == 3) {
        const float wide = std::sqrt(1 - step_ * step_);
        point = x > y ? cf(wide, step_) : cf(step_, wide);
    } else if (bits_ > 1) {
        const float outermost = float((1 << (bits_ / 2 - 1)) - 1);
        const auto level = [&](float v) {
            return step_ * float(2 * int(std::min(outermost, v / (2 * step_))) + 1);
        };
        point = cf(level(x), level(y));
    }
    return cf(std::copysign(point.real(), symbol.real()), std::copysign(point.imag(), symbol.imag()));
}

} // namespace ifdma
