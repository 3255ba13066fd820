#include "soft_symbols.h"

#include "format/ldpc_decoder.h"

#include <algorithm>

namespace ifdma {
namespace {

constexpr size_t batch = 64, most_points = 16;
constexpr float surest = 1e4f; // an SINR beyond which nothing changes

// exp(x) for x up to 0, to a few per cent, as a power that vectorises.
inline float decay(float x)
{
    float y = 1 + std::max(x, -32.f) / 256;
    for (int i = 0; i < 8; i++)
        y *= y;
    return y;
}

} // namespace

SoftMapper::SoftMapper(const Constellation& constellation)
{
    const int bits = constellation.bits(), axes = bits % 2 ? 1 : 2;
    for (int axis = 0; axis < axes; axis++) {
        Part& part = parts_.emplace_back();
        for (int plane = axis; plane < bits; plane += axes)
            part.planes.push_back(plane);
        for (int value = 0; value < 1 << part.planes.size(); value++) {
            uint8_t planes[8] = {};
            for (size_t bit = 0; bit < part.planes.size(); bit++)
                planes[part.planes[bit]] = value >> bit & 1;
            cf point;
            constellation.map_planes(planes, 1, &point);
            part.points.push_back(axes == 1 ? point : axis ? cf(0, point.imag()) : cf(point.real(), 0));
        }
    }
}

IFDMA_VECTORISED void SoftMapper::estimate(const cf* heard, const float* sinr, const int8_t* priors,
                                           size_t stride, size_t count, cf* means, float* variances) const
{
    std::fill_n(means, count, cf()), std::fill_n(variances, count, 0.f);
    for (size_t at = 0; at < count; at += batch) {
        const size_t size = std::min(batch, count - at);
        float x[batch] = {}, y[batch] = {}, weight[batch] = {};
        for (size_t i = 0; i < size; i++) {
            weight[i] = std::min(sinr[at + i], surest);
            x[i] = 2 * weight[i] * heard[at + i].real(), y[i] = 2 * weight[i] * heard[at + i].imag();
        }
        for (const Part& part : parts_) {
            float logs[most_points][batch], best[batch];
            std::fill_n(logs[0], batch, 0.f), std::fill_n(best, batch, -1e30f);
            for (size_t bit = 0, known = 1; bit < part.planes.size(); bit++, known *= 2) {
                float against[batch] = {};
                for (size_t i = 0; i < size; i++)
                    against[i] = float(priors[part.planes[bit] * stride + at + i]) / ldpc::llr_steps;
                for (size_t value = 0; value < known; value++)
                    for (size_t i = 0; i < batch; i++)
                        logs[known + value][i] = logs[value][i] - against[i];
            }
            for (size_t value = 0; value < part.points.size(); value++) {
                const cf point = part.points[value];
                for (size_t i = 0; i < batch; i++) {
                    logs[value][i] += x[i] * point.real() + y[i] * point.imag() - weight[i] * power(point);
                    best[i] = std::max(best[i], logs[value][i]);
                }
            }
            float sum[batch] = {}, real[batch] = {}, imag[batch] = {}, energy[batch] = {};
            for (size_t value = 0; value < part.points.size(); value++) {
                const cf point = part.points[value];
                for (size_t i = 0; i < batch; i++) {
                    const float odds = decay(logs[value][i] - best[i]);
                    sum[i] += odds, energy[i] += odds * power(point);
                    real[i] += odds * point.real(), imag[i] += odds * point.imag();
                }
            }
            for (size_t i = 0; i < size; i++) {
                const cf mean(real[i] / sum[i], imag[i] / sum[i]);
                means[at + i] += mean, variances[at + i] += std::max(energy[i] / sum[i] - power(mean), 0.f);
            }
        }
    }
}

} // namespace ifdma
