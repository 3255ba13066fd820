// Decimation in time. Each of a vector's eight lanes first transforms every eighth sample, in passes of radix
// 8, 4 or 2 that never mix lanes. The last pass transposes, and joins the eight transforms into one.
#include "hann_spectrum.h"

#include <algorithm>
#include <array>

// Radix 8 needs more than AVX2's sixteen registers, so it is a quarter faster with AVX-512's.
#if defined(__x86_64__) && !defined(__clang__) && __GNUC__ >= 12
#define WITH_MOST_REGISTERS                                                                                  \
    __attribute__((target_clones("arch=x86-64-v4", "arch=x86-64-v3", "default"), flatten))
#else
#define WITH_MOST_REGISTERS IFDMA_VECTORISED
#endif

namespace ifdma {
namespace {

using Eight = HannSpectrum::Eight;
template <int Radix>
using Points = std::array<Eight, Radix>;

// Which of eight samples each lane gets. Any other order takes more shuffles.
constexpr int sample_of_lane[8] = { 0, 1, 4, 5, 2, 3, 6, 7 };

inline Eight operator+(Eight a, Eight b) { return { a.real + b.real, a.imag + b.imag }; }
inline Eight operator-(Eight a, Eight b) { return { a.real - b.real, a.imag - b.imag }; }
inline Eight operator*(Eight a, Eight b)
{
    return { a.real * b.real - a.imag * b.imag, a.real * b.imag + a.imag * b.real };
}
inline Eight operator*(Eight a, cf b)
{
    return { a.real * b.real() - a.imag * b.imag(), a.real * b.imag() + a.imag * b.real() };
}
inline Eight quarter_turn_back(Eight a) { return { a.imag, -a.real }; }
inline Eight eighth_turn_back(Eight a)
{
    return { (a.real + a.imag) * float(M_SQRT1_2), (a.imag - a.real) * float(M_SQRT1_2) };
}

inline Points<2> butterfly(const Points<2>& x) { return { x[0] + x[1], x[0] - x[1] }; }

inline Points<4> butterfly(const Points<4>& x)
{
    const Eight a = x[0] + x[2], b = x[0] - x[2], c = x[1] + x[3], d = quarter_turn_back(x[1] - x[3]);
    return { a + c, b + d, a - c, b - d };
}

inline Points<8> butterfly(const Points<8>& x)
{
    const Points<4> even = butterfly(Points<4>{ x[0], x[2], x[4], x[6] });
    const Points<4> odd = butterfly(Points<4>{ x[1], x[3], x[5], x[7] });
    const Eight a = eighth_turn_back(odd[1]), b = quarter_turn_back(odd[2]);
    const Eight c = quarter_turn_back(eighth_turn_back(odd[3]));
    return { even[0] + odd[0], even[1] + a, even[2] + b, even[3] + c,
             even[0] - odd[0], even[1] - a, even[2] - b, even[3] - c };
}

// Calls visit(0) to visit(Count - 1) with no loop, so that the points stay in registers.
template <int Count, typename Visit>
inline void unrolled(Visit visit)
{
    if constexpr (Count > 0)
        unrolled<Count - 1>(visit), visit(Count - 1);
}

// Radix 8 would not fit the registers together with its twiddles.
int radix_after(int done, int length) { return std::min(length / done, 4); }

inline void first_pass(const cf* samples, cf dc, const float* window, const int* places, int length,
                       Eight* points)
{
    for (int first = 0; first < length / 8; first++, window += 64) {
        Points<8> x;
        unrolled<8>([&](int i) {
            const cf* from = samples + 8 * first + i * length;
            const quad low = load(from), high = load(from + 4), weights = load(window + 8 * i);
            x[i] = { (shuffle<0, 2, 8, 10, 4, 6, 12, 14>(low, high) - dc.real()) * weights,
                     (shuffle<1, 3, 9, 11, 5, 7, 13, 15>(low, high) - dc.imag()) * weights };
        });
        x = butterfly(x);
        Eight* to = points + places[first];
        unrolled<8>([&](int i) { to[i] = x[i]; });
    }
}

// Joins each `Radix` transforms of `done` points.
template <int Radix>
inline void middle_pass(const cf* twiddles, int done, int length, Eight* points)
{
    for (Eight* group = points; group < points + length; group += Radix * done)
        for (int bin = 0; bin < done; bin++) {
            Points<Radix> x;
            unrolled<Radix>(
                [&](int i) { x[i] = i ? group[bin + i * done] * twiddles[bin * Radix + i] : group[bin]; });
            x = butterfly(x);
            unrolled<Radix>([&](int i) { group[bin + i * done] = x[i]; });
        }
}

// Gives one part of `to` the transpose of that of `from`, with a row for each sample.
inline void transpose_part(quad Eight::* part, const Eight* from, Points<8>& to)
{
    quad pairs[8], fours[8];
    unrolled<4>([&](int i) {
        const quad a = from[2 * i].*part, b = from[2 * i + 1].*part;
        pairs[2 * i] = shuffle<0, 8, 1, 9, 4, 12, 5, 13>(a, b);
        pairs[2 * i + 1] = shuffle<2, 10, 3, 11, 6, 14, 7, 15>(a, b);
    });
    unrolled<4>([&](int i) {
        const quad a = pairs[i / 2 * 4 + i % 2], b = pairs[i / 2 * 4 + i % 2 + 2];
        fours[2 * i] = shuffle<0, 1, 8, 9, 4, 5, 12, 13>(a, b);
        fours[2 * i + 1] = shuffle<2, 3, 10, 11, 6, 7, 14, 15>(a, b);
    });
    unrolled<4>([&](int i) {
        to[sample_of_lane[i]].*part = shuffle<0, 1, 2, 3, 8, 9, 10, 11>(fours[i], fours[i + 4]);
        to[sample_of_lane[i + 4]].*part = shuffle<4, 5, 6, 7, 12, 13, 14, 15>(fours[i], fours[i + 4]);
    });
}

inline void last_pass(const Eight* twiddles, int length, Eight* points, float* powers)
{
    for (int bin = 0; bin < length; bin += 8, twiddles += 7) {
        Points<8> x;
        transpose_part(&Eight::real, points + bin, x), transpose_part(&Eight::imag, points + bin, x);
        unrolled<7>([&](int i) { x[i + 1] = x[i + 1] * twiddles[i]; });
        x = butterfly(x);
        unrolled<8>([&](int i) {
            points[bin + i] = x[i];
            store(powers + bin + i * length, x[i].real * x[i].real + x[i].imag * x[i].imag);
        });
    }
}

} // namespace

HannSpectrum::HannSpectrum(int size)
    : length_(size / 8),
      length_bits_(__builtin_ctz(unsigned(length_))),
      first_places_{ 0 },
      powers_(size),
      points_(length_)
{
    for (int first = 0; first < length_; first += 8)
        for (int i = 0; i < 8; i++)
            for (int sample : sample_of_lane)
                window_.push_back(
                    float((1 - std::cos(two_pi * (first + i * length_ + sample) / size)) / (2 * size)));
    for (int done = 8, radix; done < length_; done *= radix) {
        radix = radix_after(done, length_);
        std::vector<int> places; // with their digits reversed
        for (int place : first_places_)
            for (int i = 0; i < radix; i++)
                places.push_back(place + i * done);
        first_places_ = std::move(places);
        for (int bin = 0; bin < done; bin++)
            for (int i = 0; i < radix; i++)
                twiddles_.emplace_back(std::polar(1.0, -two_pi * bin * i / (radix * done)));
    }
    for (int bin = 0; bin < length_; bin += 8)
        for (int sample = 1; sample < 8; sample++) {
            Eight& twiddle = lane_twiddles_.emplace_back();
            for (int lane = 0; lane < 8; lane++) {
                const cd value = std::polar(1.0, -two_pi * (bin + lane) * sample / size);
                twiddle.real[lane] = float(value.real()), twiddle.imag[lane] = float(value.imag());
            }
        }
}

WITH_MOST_REGISTERS void HannSpectrum::transform(const cf* samples, cf dc)
{
    Eight* points = points_.data();
    first_pass(samples, dc, window_.data(), first_places_.data(), length_, points);
    const cf* twiddles = twiddles_.data();
    for (int done = 8, radix; done < length_; done *= radix, twiddles += done) {
        radix = radix_after(done, length_);
        if (radix == 4)
            middle_pass<4>(twiddles, done, length_, points);
        else
            middle_pass<2>(twiddles, done, length_, points);
    }
    last_pass(lane_twiddles_.data(), length_, points, powers_.data());
}

} // namespace ifdma
