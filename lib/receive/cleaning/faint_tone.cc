// Over a whole body a tone's line grows with the number of blocks, while our random symbols stay a smooth
// spectrum. The samples near the frequency are mixed down and summed in groups, the peak of their periodogram
// gives the tone's frequency, and the mean at that frequency gives its amplitude on each antenna. Our own
// signal loses one part in the number of its symbols.
#include "faint_tone.h"

#include "fft.h"
#include "receive/antennas.h"
#include "receive/rows.h"

#include <algorithm>
#include <numeric>

namespace ifdma {
namespace {

constexpr int groups_in_window = 8;   // so that a group loses 0.5 dB at the edge of the search
constexpr double reach = 1.5;         // subcarriers
constexpr size_t longest_piece = 400; // transforms' lengths, for which a real tone holds still
constexpr size_t padding = 2;         // at least, so that a parabola fits the peak
constexpr float outstanding = 12;     // times the mean round it, which symbols reach in one search of 200

// Mixes samples down by a frequency, in groups.
class Mixer
{
public:
    Mixer(double frequency, size_t group) : ramp_(group), step_(std::polar(1.0, frequency * double(group)))
    {
        for (size_t i = 0; i < group; i++)
            ramp_[i] = turn(frequency * double(i));
    }

    // Calls visit(first sample, samples, the carrier at the first, the carrier's ramp).
    template <typename Visit>
    void each_group(size_t count, Visit visit) const
    {
        cd carrier = 1;
        for (size_t first = 0; first < count; first += ramp_.size(), carrier *= step_)
            visit(first, std::min(ramp_.size(), count - first), cf(carrier), ramp_.data());
    }

    std::vector<cf> sums(const cf* samples, size_t count) const
    {
        std::vector<cf> found;
        each_group(count, [&](size_t first, size_t size, cf carrier, const cf* ramp) {
            found.push_back(dot(samples + first, ramp, size) * std::conj(carrier));
        });
        return found;
    }

private:
    std::vector<cf> ramp_;
    cd step_;
};

// The tone's frequency, or NaN.
double find_tone(int subcarriers, double near, const Antennas& piece)
{
    const size_t group = size_t(std::max(2 * subcarriers / groups_in_window, 1));
    size_t size = 64;
    while (size < padding * (piece.length / group + 1))
        size *= 2;
    const Fft transform(int(size), 1, Direction::forward);
    aligned<cf> mixed(size), spectrum(size);
    std::vector<float> powers(size);
    const Mixer mixer(near, group);
    for (int antenna = 0; antenna < piece.count; antenna++) {
        const std::vector<cf> sums = mixer.sums(piece.row(antenna), piece.length);
        // Every other one is negated, which puts `near` in the middle of the spectrum.
        for (size_t i = 0; i < sums.size(); i++)
            mixed[i] = i % 2 ? -sums[i] : sums[i];
        transform(mixed.data(), spectrum.data());
        add_powers(spectrum.data(), size, powers.data());
    }
    const double subcarrier = double(size * group) / (2 * subcarriers); // in the spectrum's bins
    const ptrdiff_t searched = std::min(ptrdiff_t(reach * subcarrier), ptrdiff_t(size) / 4);
    const ptrdiff_t beside = std::min(ptrdiff_t(subcarrier / 2) + 1, ptrdiff_t(size) / 4);
    const float* middle = &powers[size / 2];
    const float* peak = std::max_element(middle - searched, middle + searched + 1);
    if (!(*peak * float(2 * beside) > outstanding * std::accumulate(peak - beside, peak + beside, 0.f)))
        return NAN;
    const double below = std::sqrt(peak[-1]), top = std::sqrt(*peak), above = std::sqrt(peak[1]);
    const double bin = double(peak - middle) + (above - below) / (2 * (2 * top - above - below));
    return near + two_pi * bin / double(size * group);
}

} // namespace

bool take_out_tone(int subcarriers, double frequency, std::vector<cf>& rows, size_t length)
{
    constexpr size_t group = 64;
    const Antennas all{ rows.data(), length, int(rows.size() / length), ptrdiff_t(length) };
    const size_t pieces = length / (longest_piece * 2 * size_t(subcarriers)) + 1;
    bool found = false;
    for (size_t piece = 0; piece < pieces; piece++) {
        const size_t start = piece * length / pieces, count = (piece + 1) * length / pieces - start;
        const double exact = find_tone(subcarriers, frequency, all.from(start, count));
        if (!std::isfinite(exact))
            continue;
        found = true;
        const Mixer mixer(exact, group);
        for (size_t row = start; row < rows.size(); row += length) {
            const std::vector<cf> sums = mixer.sums(&rows[row], count);
            const cf amplitude = std::accumulate(sums.begin(), sums.end(), cf()) / float(count);
            mixer.each_group(count, [&](size_t first, size_t size, cf carrier, const cf* ramp) {
                add_scaled(ramp, -amplitude * carrier, size, &rows[row + first]);
            });
        }
    }
    return found;
}

} // namespace ifdma
