#include "spectra.h"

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

IFDMA_VECTORISED void correct(const cf* __restrict samples, const cf* __restrict carrier, cf dc, cf image, size_t count,
                              cf* __restrict out)
{
    size_t i = 0;
    for (; i + 4 <= count; i += 4) {
        const quad x = load(samples + i) - repeat(dc);
        store(out + i, times(x + times(x * repeat(cf(1, -1)), image), load(carrier + i)));
    }
    for (; i < count; i++) {
        const cf x = samples[i] - dc;
        out[i] = (x + image * std::conj(x)) * carrier[i];
    }
}

} // namespace

IFDMA_VECTORISED void multiply(const cf* a, const cf* b, cf factor, size_t count, cf* out)
{
    size_t i = 0;
    for (; i + 4 <= count; i += 4)
        store(out + i, times(times(load(a + i), load(b + i)), factor));
    for (; i < count; i++)
        out[i] = a[i] * b[i] * factor;
}

Spectra::Spectra(int subcarriers, int prefix, double rolloff)
    : subcarriers_(checked(subcarriers, prefix, rolloff)),
      prefix_(prefix),
      edge_(int(subcarriers * (1 + useful_rolloff * rolloff) / 2)),
      fft_(2 * subcarriers, 1, Direction::forward),
      inverse_(subcarriers, 1, Direction::inverse)
{
    for (int step = 0; step <= delay_steps; step++)
        for (int bin = 0; bin < bins(); bin++)
            ramps_.push_back(turn(two_pi * frequency(bin) * (double(step) / delay_steps - 0.5) / (2 * subcarriers)));
}

void Spectra::to_chips(const cf* bins, cf* subcarriers, cf* chips) const
{
    std::copy_n(bins + edge_, edge_ + 1, subcarriers);
    std::fill(subcarriers + edge_ + 1, subcarriers + subcarriers_, cf());
    for (int i = 0; i < edge_; i++)
        subcarriers[subcarriers_ - edge_ + i] += bins[i];
    inverse_(subcarriers, chips);
}

Spectra::Reader::Reader(const Spectra& spectra, const cf* samples, size_t count, const Alignment& alignment)
    : spectra_(spectra),
      samples_(samples),
      count_(ptrdiff_t(count)),
      alignment_(alignment),
      carrier_(2 * spectra.subcarriers_),
      window_(carrier_.size()),
      spectrum_(carrier_.size())
{
    if (!(std::abs(alignment.start) < 1e12 && std::abs(alignment.drift) < 1 && std::abs(alignment.frequency) < 1e3))
        throw std::invalid_argument("the alignment is out of range");
    const cd step = std::polar(1.0, -two_pi * alignment.frequency);
    cd phasor = alignment.gain / std::sqrt(double(carrier_.size()));
    for (cf& value : carrier_) {
        value = cf(phasor);
        phasor *= step;
    }
}

void Spectra::Reader::read(int block, double delay, cf factor, cf* bins)
{
    const ptrdiff_t size = ptrdiff_t(window_.size());
    const double offset = double(block) * spectra_.block_samples() * (1 + alignment_.drift) + delay;
    const double exact = alignment_.start + offset;
    const ptrdiff_t first = ptrdiff_t(std::floor(exact + 0.5));

    const ptrdiff_t from = std::clamp<ptrdiff_t>(-first, 0, size), to = std::clamp(count_ - first, from, size);
    if (to - from < size)
        std::fill(window_.begin(), window_.end(), cf());
    if (to > from)
        correct(samples_ + (first + from), &carrier_[from], alignment_.dc, alignment_.image, to - from, &window_[from]);
    spectra_.fft_(window_.data(), spectrum_.data());

    const int step = std::clamp(int((exact - first + 0.5) * delay_steps + 0.5), 0, delay_steps);
    const cf* ramp = &spectra_.ramps_[step * spectra_.bins()];
    factor *= turn(-two_pi * alignment_.frequency * (first - alignment_.start));
    const int edge = spectra_.edge_;
    multiply(&spectrum_[size - edge], ramp, factor, edge, bins);
    multiply(&spectrum_[0], ramp + edge, factor, edge + 1, bins + edge);
}

} // namespace ifdma
