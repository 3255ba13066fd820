#include "spectra.h"

#include "rows.h"

#include <algorithm>
#include <stdexcept>

namespace ifdma {
namespace {

// The last 15% of the roll-off holds a thousandth of the energy: estimating it would only add noise.
constexpr double useful_rolloff = 0.85;

int checked(int subcarriers, int prefix, double rolloff)
{
    if (subcarriers < 2 || subcarriers > 8192 || prefix < 0 || prefix > subcarriers || !(rolloff >= 0 && rolloff <= 1))
        throw std::invalid_argument("M, the prefix or the roll-off is out of range");
    return subcarriers;
}

// Removing the image and the carrier is one linear map of each sample's two parts.
IFDMA_VECTORISED void correct(const cf* __restrict samples, const cf* __restrict straight, const cf* __restrict crossed,
                              cf dc, size_t count, cf* __restrict out)
{
    size_t i = 0;
    for (; i + 4 <= count; i += 4) {
        const quad x = load(samples + i) - repeat(dc);
        store(out + i, x * load(straight + i) + swap_parts(x) * load(crossed + i));
    }
    for (; i < count; i++) {
        const float x = samples[i].real() - dc.real(), y = samples[i].imag() - dc.imag();
        out[i] = cf(x * straight[i].real() + y * crossed[i].real(), y * straight[i].imag() + x * crossed[i].imag());
    }
}

// out += a * b * c * factor
IFDMA_VECTORISED void add_product(const cf* a, const cf* b, const cf* c, cf factor, size_t count, cf* out)
{
    size_t i = 0;
    for (; i + 4 <= count; i += 4)
        store(out + i, load(out + i) + times(times(times(load(a + i), load(b + i)), load(c + i)), factor));
    for (; i < count; i++)
        out[i] += a[i] * b[i] * c[i] * factor;
}

// A size in samples that keeps what follows it aligned.
size_t rounded_up(size_t size) { return (size + 7) / 8 * 8; }

} // namespace

Spectra::Spectra(int subcarriers, int prefix, double rolloff)
    : subcarriers_(checked(subcarriers, prefix, rolloff)),
      prefix_(prefix),
      edge_(int(subcarriers * (1 + useful_rolloff * rolloff) / 2)),
      fft_(2 * subcarriers, 1, Direction::forward),
      inverse_(subcarriers, 1, Direction::inverse)
{
    for (int teeth = 1; teeth <= subcarriers; teeth++)
        if (subcarriers % teeth == 0)
            to_delays_.emplace(2 * teeth, Fft(2 * teeth, 1, Direction::inverse));
    for (int bin = 0; bin < bins(); bin++) {
        const double past_flat = std::abs(frequency(bin)) / double(subcarriers) - (1 - rolloff) / 2;
        pulse_.push_back(past_flat > 0 ? float(std::cos(two_pi / 4 * past_flat / rolloff)) : 1);
    }
    for (int step = 0; step <= delay_steps; step++)
        for (int bin = 0; bin < bins(); bin++)
            ramps_.push_back(turn(two_pi * frequency(bin) * (double(step) / delay_steps - 0.5) / (2 * subcarriers)));
}

Spectra::Reader::Reader(const Spectra& spectra, const cf* samples, size_t count, const Alignment& alignment)
    : spectra_(spectra),
      samples_(samples),
      count_(ptrdiff_t(count)),
      alignment_(alignment),
      row_(rounded_up(2 * spectra.subcarriers_)),
      rows_(row_count * row_)
{
    if (!(std::abs(alignment.start) < 1e12 && std::abs(alignment.drift) < 1 && std::abs(alignment.frequency) < 1e3))
        throw std::invalid_argument("the alignment is out of range");
    const int size = 2 * spectra.subcarriers_;
    const cd step = std::polar(1.0, -two_pi * alignment.frequency);
    const cf of_real = 1.f + alignment.image, of_imag = cf(0, 1) * (1.f - alignment.image);
    cd phasor = alignment.gain / std::sqrt(double(size));
    for (int i = 0; i < size; i++, phasor *= step) {
        const cf carrier(phasor), real = of_real * carrier, imag = of_imag * carrier;
        row(straight)[i] = cf(real.real(), imag.imag());
        row(crossed)[i] = cf(imag.real(), real.imag());
    }
}

const cf* Spectra::Reader::transform(int block, cf& factor)
{
    const ptrdiff_t size = 2 * spectra_.subcarriers_;
    const double exact = alignment_.start + double(block) * spectra_.block_samples() * (1 + alignment_.drift);
    const ptrdiff_t first = ptrdiff_t(std::floor(exact + 0.5));

    const ptrdiff_t from = std::clamp<ptrdiff_t>(-first, 0, size), to = std::clamp(count_ - first, from, size);
    if (to - from < size)
        std::fill_n(row(window), size, cf());
    if (to > from)
        correct(samples_ + (first + from), row(straight) + from, row(crossed) + from, alignment_.dc, to - from,
                row(window) + from);
    spectra_.fft_(row(window), row(spectrum));

    factor *= turn(-two_pi * alignment_.frequency * (first - alignment_.start));
    const int step = std::clamp(int((exact - first + 0.5) * delay_steps + 0.5), 0, delay_steps);
    return &spectra_.ramps_[step * spectra_.bins()];
}

void Spectra::Reader::read(int block, cf factor, cf* bins)
{
    const cf* ramp = transform(block, factor);
    const int edge = spectra_.edge_;
    multiply(row(spectrum) + 2 * spectra_.subcarriers_ - edge, ramp, factor, edge, bins);
    multiply(row(spectrum), ramp + edge, factor, edge + 1, bins + edge);
}

float Spectra::Reader::read_chips(int block, const cf* taps, cf factor, cf* chips)
{
    const cf* ramp = transform(block, factor);
    const int edge = spectra_.edge_, subcarriers = spectra_.subcarriers_;
    const float mean_power = energy(row(spectrum), 2 * subcarriers) / float(2 * subcarriers);
    cf* sums = row(window);
    std::fill_n(sums, subcarriers, cf());
    add_product(row(spectrum), ramp + edge, taps + edge, factor, edge + 1, sums);
    add_product(row(spectrum) + 2 * subcarriers - edge, ramp, taps, factor, edge, sums + subcarriers - edge);
    spectra_.inverse_(sums, row(spectrum));
    std::copy_n(row(spectrum), subcarriers, chips);
    return mean_power;
}

} // namespace ifdma
