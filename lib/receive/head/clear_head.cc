#include "clear_head.h"

#include <algorithm>
#include <stdexcept>

namespace ifdma {
namespace {

// The least correlation between two pilots, in each half of the band. It takes an SNR of about 10 dB, which
// is 7 dB or more above what the header's code needs.
constexpr float min_likeness = 0.9f;
constexpr float assumed_noise =
    0.05f; // of the mean power in a subcarrier; it only bounds the gain in a notch
constexpr double max_drift = 1e-3;

// The slope of the straight line that fits some points best.
class Slope
{
public:
    void add(double x, double y) { count_++, x_ += x, y_ += y, xx_ += x * x, xy_ += x * y; }
    double value() const { return (count_ * xy_ - x_ * y_) / (count_ * xx_ - x_ * x_); }

private:
    double count_ = 0, x_ = 0, y_ = 0, xx_ = 0, xy_ = 0;
};

int checked_width(const Body& head, const Spectra& spectra)
{
    const int width = spectra.subcarriers() / 2;
    if (head.multiplexer.subcarriers() != 2 * width || head.streams.size() != 1 || width < 8 ||
        head.streams[0].size != width || head.streams[0].shift != 1 || head.users[0].rate.ldpc ||
        head.users[0].constellation.bits() == 0)
        throw std::invalid_argument(
            "a head is one stream on the odd subcarriers, with the convolutional code");
    return width;
}

} // namespace

ClearHeadReader::ClearHeadReader(const Body& head_, const Spectra& spectra)
    : head(head_),
      spectra_(spectra),
      width_(checked_width(head_, spectra)),
      to_symbols_(width_, 1, Direction::inverse)
{
    for (int bin = 0; bin < spectra.bins(); bin++)
        if (spectra.subcarrier(bin) % 2)
            bins_.push_back(bin), subcarriers_.push_back(spectra.subcarrier(bin));
}

// A row of bins for each pilot, with what came over what was sent.
std::vector<cf> ClearHeadReader::read_pilots(const Pattern& pattern, Spectra::Reader& reader) const
{
    std::vector<cf> pilots(pattern.pilots() * bins_.size()), spectrum(spectra_.bins());
    cf* row = pilots.data();
    for (int pilot = 0; pilot < pattern.pilots(); pilot++, row += bins_.size()) {
        const int block = pattern.pilot_blocks[pilot];
        const cf* sent = pattern.pilot_spectra + size_t(pilot) * spectra_.subcarriers();
        reader.read(block, std::conj(pattern.cover[block]), spectrum.data());
        divide_by_pilot(spectra_, sent, spectrum.data());
        std::transform(bins_.begin(), bins_.end(), row, [&](int bin) { return spectrum[bin]; });
    }
    return pilots;
}

// False if the head is not clear. A late clock turns a bin in proportion to its frequency, and the carrier
// turns all alike.
bool ClearHeadReader::refine(const Pattern& pattern, const std::vector<cf>& pilots,
                             Alignment& alignment) const
{
    const size_t bins = bins_.size();
    double turning[2], frequency[2]; // radians a block, and radians a sample
    for (size_t half = 0; half < 2; half++) {
        const size_t begin = half * (bins / 2), end = half ? bins : bins / 2;
        Slope slope;
        slope.add(0, 0);
        double phase = 0, moment = 0, total = 0;
        for (int pilot = 1; pilot < pattern.pilots(); pilot++) {
            const cf *row = &pilots[pilot * bins], *before = row - bins;
            cf product = 0;
            float energy = 0, weighted = 0;
            for (size_t i = begin; i < end; i++) {
                const float mean_power = (power(row[i]) + power(before[i])) / 2;
                product += row[i] * std::conj(before[i]);
                energy += mean_power, weighted += mean_power * float(spectra_.frequency(bins_[i]));
            }
            if (!(energy > 1e-15f && energy < 1e15f && power(product) > power(min_likeness * energy)))
                return false;
            slope.add(pattern.pilot_blocks[pilot], phase += std::arg(product));
            moment += weighted, total += energy;
        }
        turning[half] = slope.value();
        frequency[half] = two_pi / 2 * moment / total / spectra_.subcarriers();
    }
    const double lateness = (turning[0] - turning[1]) / (frequency[1] - frequency[0]); // samples a block
    alignment.frequency += (turning[0] + lateness * frequency[0]) / (two_pi * spectra_.block_samples());
    alignment.drift += lateness / spectra_.block_samples();
    return std::abs(alignment.drift) < max_drift;
}

// MMSE taps for the blocks between two pilots, which leave the symbols at about their true size.
void ClearHeadReader::design(const cf* before, const cf* after, cf* taps) const
{
    std::vector<float> powers(width_);
    float mean = 0;
    for (size_t i = 0; i < bins_.size(); i++) {
        taps[i] = std::conj(before[i] + after[i]) / 2.f;
        powers[subcarriers_[i] / 2] += power(taps[i]), mean += power(taps[i]) / float(width_);
    }
    const float scale = 1 / std::sqrt(float(width_));
    for (size_t i = 0; i < bins_.size(); i++)
        taps[i] *= scale / (powers[subcarriers_[i] / 2] + assumed_noise * mean);
}

std::optional<ClearHeadReader::Reading> ClearHeadReader::read(const Pattern& pattern, const cf* samples,
                                                              size_t count, Alignment alignment, size_t size,
                                                              int first, int blocks) const
{
    if (first < 0 || blocks < 1 || first > pattern.data_blocks() || blocks > pattern.data_blocks() - first ||
        size > size_t(blocks) * width_)
        throw std::invalid_argument("the head has no such message");
    Spectra::Reader reader(spectra_, { samples, count }, alignment);
    const std::vector<cf> pilots = read_pilots(pattern, reader);
    if (!refine(pattern, pilots, alignment))
        return {};

    std::vector<cf> symbols(size_t(blocks) * width_), spectrum(spectra_.bins()), taps(bins_.size());
    aligned<cf> combined(width_), block_symbols(width_);
    for (int pilot = 0; pilot + 1 < pattern.pilots(); pilot++) {
        const int start = pattern.pilot_blocks[pilot] - pilot; // the first data block after it
        const int from = std::max(first, start);
        const int to = std::min(first + blocks, start + pattern.data_blocks_after(pilot));
        if (from < to)
            design(&pilots[pilot * bins_.size()], &pilots[(pilot + 1) * bins_.size()], taps.data());
        for (int data = from; data < to; data++) {
            const int block = data + pilot + 1;
            reader.read(block, std::conj(pattern.cover[block]), spectrum.data());
            std::fill(combined.begin(), combined.end(), cf());
            for (size_t i = 0; i < bins_.size(); i++)
                combined[subcarriers_[i] / 2] += spectrum[bins_[i]] * taps[i];
            to_symbols_(combined.data(), block_symbols.data());
            std::copy(block_symbols.begin(), block_symbols.end(), &symbols[size_t(data - first) * width_]);
        }
    }

    const User& user = head.users[0];
    const std::vector<float> weights(symbols.size(), 1);
    std::vector<int8_t> soft(symbols.size() * user.constellation.bits());
    user.constellation.demap(symbols.data(), weights.data(), 1, symbols.size(), soft.data());
    return Reading{ decode_bits(soft.data(), soft.size(), user.rate.convolutional(), user.key, size),
                    alignment };
}

} // namespace ifdma
