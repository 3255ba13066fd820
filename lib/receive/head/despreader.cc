#include "despreader.h"

#include <algorithm>
#include <stdexcept>

namespace ifdma {
namespace {

int checked_bins(size_t bins)
{
    if (bins < 16 || bins > 16384 || bins % 16)
        throw std::invalid_argument("the period is out of range");
    return int(bins);
}

// values[i] *= first * exp(j * radians * i)
IFDMA_VECTORISED void spin(cf* values, int count, cf first, double radians)
{
    const cf one = turn(radians), step = turn(4 * radians);
    const cf start[4] = { first, first * one, first * one * one, first * one * one * one };
    quad phasors = load(start);
    for (int i = 0; i < count; i += 4, phasors = times(phasors, step))
        store(values + i, times(load(values + i), phasors));
}

IFDMA_VECTORISED void filter_to_unit_power(const cf* spectrum, const float* pulse, int bins, cf* out)
{
    float total = 1e-30f;
    for (int i = 0; i < bins; i++)
        total += power(out[i] = spectrum[i] * pulse[i]);
    const float scale = 1 / std::sqrt(total);
    for (int i = 0; i < bins; i++)
        out[i] *= scale;
}

IFDMA_VECTORISED void times_conjugate(const cf* a, const cf* b, int count, cf* out)
{
    for (int i = 0; i < count; i += 4)
        store(out + i, times(load(a + i), load(b + i) * repeat(cf(1, -1))));
}

} // namespace

Despreader::Despreader(std::vector<float> pulse)
    : pulse_(std::move(pulse)),
      forward_(checked_bins(pulse_.size()), 1, Direction::forward),
      inverse_(bins(), 1, Direction::inverse)
{
}

void Despreader::read(const cf* samples, size_t count, const Alignment& alignment, size_t periods,
                      cf* spectra) const
{
    if (!(std::abs(alignment.start) < 1e12 && std::abs(alignment.drift) < 1 &&
          std::abs(alignment.frequency) < 1))
        throw std::invalid_argument("the alignment is out of range");
    const ptrdiff_t size = bins();
    const double radians = -two_pi * alignment.frequency;
    aligned<cf> piece(size), spectrum(size);
    for (size_t period = 0; period < periods; period++) {
        const double exact = alignment.start + double(period) * lags() * (1 + alignment.drift) - chips();
        const ptrdiff_t first = ptrdiff_t(std::floor(exact));
        const ptrdiff_t from = std::clamp<ptrdiff_t>(-first, 0, size);
        const ptrdiff_t to = std::clamp(ptrdiff_t(count) - first, from, size);
        std::fill(piece.begin(), piece.end(), cf());
        for (ptrdiff_t i = from; i < to; i++)
            piece[i] = samples[first + i] - alignment.dc[0];
        spin(piece.data(), bins(), turn(radians * (double(first) - alignment.start)), radians);
        forward_(piece.data(), spectrum.data());
        // The fraction of a sample that is left is a slope of phase, and the upper bins are negative.
        const double slope = two_pi * (exact - double(first)) / bins();
        spin(&spectrum[0], lags(), 1, slope);
        spin(&spectrum[lags()], lags(), turn(-slope * lags()), slope);
        filter_to_unit_power(spectrum.data(), pulse_.data(), bins(), spectra + period * size);
    }
}

void Despreader::correlate(const cf* spectra, const cf* known, size_t periods, cf* responses) const
{
    aligned<cf> stuffed(bins()), expected(bins()), product(bins()), response(bins());
    const float scale = 1 / std::sqrt(float(chips()));
    for (size_t period = 0; period < periods; period++, known += chips()) {
        if (!period || !std::equal(known, known + chips(), known - chips())) {
            for (int chip = 0; chip < chips(); chip++)
                stuffed[2 * chip] = known[chip] * scale;
            forward_(stuffed.data(), expected.data());
        }
        times_conjugate(spectra + period * bins(), expected.data(), bins(), product.data());
        inverse_(product.data(), response.data());
        std::copy_n(response.data(), lags(), responses + period * lags());
    }
}

// A weak signal gets its matched filter. A strong one gets the MMSE filter for an SNR of about 3 dB, which
// keeps its own echoes from drowning it and asks little of the estimate.
void Despreader::equalise(const cf* spectra, const cf* responses, size_t periods, cf* out) const
{
    aligned<cf> padded(bins()), channel(bins()), product(bins()), filtered(bins());
    for (size_t period = 0; period < periods; period++) {
        std::copy_n(responses + period * lags(), lags(), padded.data());
        forward_(padded.data(), channel.data());
        cf *lower = &channel[0], *upper = &channel[lags()];
        for (int i = 0; i < lags(); i++) {
            const float scale = 1 / (1 + 0.5f * (power(lower[i]) + power(upper[i])));
            lower[i] *= scale, upper[i] *= scale;
        }
        times_conjugate(spectra + period * bins(), channel.data(), bins(), product.data());
        inverse_(product.data(), filtered.data());
        for (int chip = 0; chip < chips(); chip++)
            *out++ = filtered[2 * chip];
    }
}

} // namespace ifdma
