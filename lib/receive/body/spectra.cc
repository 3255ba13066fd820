#include "spectra.h"

#include "receive/rows.h"

#include <algorithm>
#include <stdexcept>

namespace ifdma {
namespace {

// The end of the roll-off is more than 25 dB down. What comes just before holds little energy too, but is all
// that is left of a subcarrier whose stronger alias an echo has cancelled.
constexpr double useful_rolloff = 0.93;

int checked(int subcarriers, int prefix, double rolloff)
{
    if (subcarriers < 2 || subcarriers > 8192 || prefix < 0 || prefix > subcarriers ||
        !(rolloff >= 0 && rolloff <= 1))
        throw std::invalid_argument("M, the prefix or the roll-off is out of range");
    return subcarriers;
}

// The factors for `correct`, whose arrays must have room for three more.
IFDMA_VECTORISED void plan_correction(cf image, double frequency, double gain, int count, cf* straight,
                                      cf* crossed)
{
    const cd step = std::polar(1.0, -two_pi * frequency), twice = step * step, long_step = twice * twice;
    const cf near[] = { 1, cf(step), cf(twice), cf(twice * step) };
    const quad of_real = times(load(near), 1.f + image),
               of_imag = times(load(near), cf(0, 1) * (1.f - image));
    cd far = gain;
    for (int i = 0; i < count; i += 4, far *= long_step) {
        const quad real = times(of_real, cf(far)), imag = times(of_imag, cf(far));
        store(straight + i, shuffle<0, 9, 2, 11, 4, 13, 6, 15>(real, imag));
        store(crossed + i, shuffle<8, 1, 10, 3, 12, 5, 14, 7>(real, imag));
    }
}

// Removing the image and the carrier is one linear map of each sample's two parts. Returns the result's
// energy.
IFDMA_VECTORISED float correct(const cf* __restrict samples, const cf* __restrict straight,
                               const cf* __restrict crossed, cf dc, size_t count, cf* __restrict out)
{
    quad squares{};
    size_t i = 0;
    const quad offset = repeat(dc);
#pragma GCC unroll 4
    for (const size_t whole = count / 4 * 4; i < whole; i += 4) {
        const quad x = load(samples + i) - offset,
                   y = x * load(straight + i) + swap_parts(x) * load(crossed + i);
        store(out + i, y), squares += y * y;
    }
    const cf parts = sum_lanes(squares);
    float sum = parts.real() + parts.imag();
    for (; i < count; i++) {
        const float x = samples[i].real() - dc.real(), y = samples[i].imag() - dc.imag();
        out[i] = cf(x * straight[i].real() + y * crossed[i].real(),
                    y * straight[i].imag() + x * crossed[i].imag());
        sum += power(out[i]);
    }
    return sum;
}

// Weighs the bins from -edge to edge, and adds those of each subcarrier together. Whole fours are read, so
// the taps must be followed by zeros, and every array must have room for three more.
IFDMA_VECTORISED void fold(const cf* spectrum, const cf* ramp, const cf* taps, cf factor, int edge,
                           int subcarriers, cf* sums)
{
    const auto weighed = [&](int bin, int place) {
        return times(times(load(spectrum + place), load(ramp + bin)), times(load(taps + bin), factor));
    };
    int k = 0;
    for (; k <= edge; k += 4)
        store(sums + k, weighed(edge + k, k));
    for (; k < subcarriers; k += 4)
        store(sums + k, quad{});
    int bin = edge - 4;
    for (k = subcarriers - 4; bin >= 0; bin -= 4, k -= 4)
        store(sums + k, load(sums + k) + weighed(bin, subcarriers + k));
    for (bin += 3, k += 3; bin >= 0; bin--, k--)
        sums[k] += spectrum[subcarriers + k] * ramp[bin] * taps[bin] * factor;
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
            ramps_.push_back(
                turn(two_pi * frequency(bin) * (double(step) / delay_steps - 0.5) / (2 * subcarriers)));
    ramps_.resize(ramps_.size() + 3);
}

Spectra::Reader::Reader(const Spectra& spectra, const Antennas& samples, const Alignment& alignment)
    : spectra_(spectra),
      samples_(samples),
      alignment_(alignment),
      row_(rounded_up(2 * spectra.subcarriers_)),
      rows_((straight + 2 * samples.count) * row_)
{
    if (!(std::abs(alignment.start) < 1e12 && std::abs(alignment.drift) < 1 &&
          std::abs(alignment.frequency) < 1e3))
        throw std::invalid_argument("the alignment is out of range");
    const int size = 2 * spectra.subcarriers_;
    for (int antenna = 0; antenna < samples.count; antenna++)
        plan_correction(alignment.image[antenna], alignment.frequency,
                        alignment.gain / std::sqrt(double(size)), size, row(straight, antenna),
                        row(crossed, antenna));
}

void Spectra::Reader::prefetch(int block) const
{
    constexpr ptrdiff_t line = 64 / sizeof(cf);
    const ptrdiff_t first = std::max<ptrdiff_t>(ptrdiff_t(window_start(block)), 0);
    const ptrdiff_t end = std::min(first + 2 * spectra_.subcarriers_ + line, ptrdiff_t(samples_.length));
    for (int antenna = 0; antenna < samples_.count; antenna++)
        for (ptrdiff_t at = first; at < end; at += line)
            __builtin_prefetch(samples_.row(antenna) + at);
}

inline const cf* Spectra::Reader::seek(int block, double radians, cf& factor)
{
    const double exact = window_start(block);
    first_ = ptrdiff_t(std::floor(exact + 0.5));
    factor *= turn(radians - two_pi * alignment_.frequency * (first_ - alignment_.start));
    const int step = std::clamp(int((exact - first_ + 0.5) * delay_steps + 0.5), 0, delay_steps);
    return &spectra_.ramps_[step * spectra_.bins()];
}

inline float Spectra::Reader::transform(int antenna)
{
    const ptrdiff_t size = 2 * spectra_.subcarriers_;
    const ptrdiff_t from = std::clamp<ptrdiff_t>(-first_, 0, size),
                    to = std::clamp(ptrdiff_t(samples_.length) - first_, from, size);
    if (to - from < size)
        std::fill_n(row(window), size, cf());
    float level = 0;
    if (to > from)
        level = correct(samples_.row(antenna) + (first_ + from), row(straight, antenna) + from,
                        row(crossed, antenna) + from, alignment_.dc[antenna], to - from, row(window) + from);
    spectra_.fft_(row(window), row(spectrum));
    return level;
}

void Spectra::Reader::read(int block, cf factor, cf* bins, int antenna)
{
    const cf* ramp = seek(block, 0, factor);
    transform(antenna);
    const int edge = spectra_.edge_;
    multiply(row(spectrum) + 2 * spectra_.subcarriers_ - edge, ramp, factor, edge, bins);
    multiply(row(spectrum), ramp + edge, factor, edge + 1, bins + edge);
}

PerAntenna<float> Spectra::Reader::read_chips(int block, const cf* taps, cf factor, double radians, cf* chips)
{
    const cf* ramp = seek(block, radians, factor);
    const int subcarriers = spectra_.subcarriers_;
    PerAntenna<float> powers{};
    for (int antenna = 0; antenna < samples_.count; antenna++, taps += spectra_.tap_row()) {
        powers[antenna] = transform(antenna);
        fold(row(spectrum), ramp, taps, factor, spectra_.edge_, subcarriers, row(antenna ? window : folded));
        if (antenna)
            add_scaled(row(window), 1, subcarriers, row(folded));
    }
    spectra_.inverse_(row(folded), row(spectrum));
    std::copy_n(row(spectrum), subcarriers, chips);
    return powers;
}

IFDMA_VECTORISED void divide_by_pilot(const Spectra& spectra, const cf* sent, cf* bins)
{
    const auto divide = [](cf* row, const cf* by, int count) {
        int i = 0;
        for (; i + 4 <= count; i += 4)
            store(row + i, times(load(row + i), load(by + i) * repeat(cf(1, -1))));
        for (; i < count; i++)
            row[i] *= std::conj(by[i]);
    };
    const int edge = spectra.bins() / 2;
    divide(bins, sent + spectra.subcarriers() - edge, edge);
    divide(bins + edge, sent, edge + 1);
}

} // namespace ifdma
