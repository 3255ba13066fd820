#include "clear_head.h"

#include "receive/rows.h"

#include <algorithm>
#include <stdexcept>

namespace ifdma {
namespace {

// The least correlation between two pilots, in each half of the band. It takes an SNR of about 10 dB, which
// is 7 dB or more above what the header's code needs.
constexpr float min_likeness = 0.9f;
// Of the mean power in a subcarrier. It only bounds the gain in a notch.
constexpr float assumed_noise = 0.05f;
constexpr double max_drift = 1e-3;

int checked_width(const Body& head, const Spectra& spectra)
{
    const int width = spectra.subcarriers() / 2;
    if (head.multiplexer.subcarriers() != 2 * width || head.streams.size() != 1 || width % 8 ||
        head.streams[0].size != width || head.streams[0].shift != 1 || head.users[0].rate.ldpc ||
        head.users[0].constellation.bits() != 2)
        throw std::invalid_argument(
            "a head is one stream of QPSK on the odd subcarriers, with the convolutional code");
    return width;
}

// Follows the pilots' phase in one half of the band, and fits a straight line to it.
class HalfBand
{
public:
    HalfBand(const float* frequencies, size_t bins) : frequencies_(frequencies), bins_(bins) {}

    // False if this pilot is unlike the one before it, whose row must still be there.
    IFDMA_VECTORISED bool add(int block, const cf* row)
    {
        float own = 0, moment = 0;
        for (size_t i = 0; i < bins_; i++)
            own += power(row[i]), moment += power(row[i]) * frequencies_[i];
        if (last_) {
            const cf product = dot(row, last_, bins_);
            const float mean = (own + last_energy_) / 2;
            if (!(mean > 1e-15f && mean < 1e15f && power(product) > power(min_likeness * mean)))
                return false;
            phase_ += std::arg(product);
            energy_ += mean, moment_ += (moment + last_moment_) / 2;
        }
        last_ = row, last_energy_ = own, last_moment_ = moment;
        count_++, x_ += block, y_ += phase_, xx_ += block * block, xy_ += block * phase_;
        return true;
    }

    double turning() const { return (count_ * xy_ - x_ * y_) / (count_ * xx_ - x_ * x_); } // radians a block
    double centre() const { return moment_ / energy_; }                                    // radians a sample

private:
    const float* frequencies_;
    size_t bins_;
    const cf* last_ = nullptr;
    float last_energy_ = 0, last_moment_ = 0;
    double phase_ = 0, energy_ = 0, moment_ = 0;
    double count_ = 0, x_ = 0, y_ = 0, xx_ = 0, xy_ = 0;
};

// MMSE taps for the blocks between two pilots, which leave the symbols at about their true size.
IFDMA_VECTORISED void design(const cf* before, const cf* after, size_t width, cf* __restrict taps)
{
    for (size_t i = 0; i < 2 * width; i += 4)
        store(taps + i, (load(before + i) + load(after + i)) * repeat(cf(0.5f, -0.5f)));
    const float noise = assumed_noise * energy(taps, 2 * width) / float(width),
                scale = 1 / std::sqrt(float(width));
    for (size_t i = 0; i < width; i += 4) {
        const quad upper = load(taps + i), lower = load(taps + width + i);
        const quad squares = upper * upper + lower * lower;
        const quad factors = scale / (squares + swap_parts(squares) + noise);
        store(taps + i, upper * factors), store(taps + width + i, lower * factors);
    }
}

IFDMA_VECTORISED bool same_quadrants(const cf* heard, const cf* sent, size_t count)
{
    const float *a = reinterpret_cast<const float*>(heard), *b = reinterpret_cast<const float*>(sent);
    int unlike = 0;
    for (size_t i = 0; i < 2 * count; i++)
        unlike |= !(a[i] * b[i] > 0);
    return !unlike;
}

} // namespace

// The blocks of one head.
class ClearHeadReader::Blocks
{
public:
    Blocks(const ClearHeadReader& reader, const Pattern& pattern, const cf* samples, const Place& place)
        : reader_(reader),
          pattern_(pattern),
          samples_(samples),
          dc_(place.dc),
          width_(reader.width_),
          bins_(2 * width_),
          across_(-turn(-two_pi * place.frequency * double(bins_))),
          ramp_(bins_),
          window_(bins_),
          spectrum_(bins_),
          factors_(pattern.blocks())
    {
        // Half a cycle in the folded window brings the odd subcarriers onto whole bins.
        fill_ramp(place.gain / std::sqrt(2 * double(bins_)),
                  -two_pi * (place.frequency + 0.5 / double(bins_)), bins_, ramp_.data());
        fill_ramp(1, -two_pi * place.frequency * reader.block_samples_, factors_.size(), factors_.data());
    }

    // What came in each bin over what was sent.
    IFDMA_VECTORISED void read_pilot(int pilot, cf* row)
    {
        const cf factor = transform(pattern_.pilot_blocks[pilot]);
        const cf* sent = pattern_.pilot_spectra + pilot * bins_;
        for (size_t i = 0; i < width_; i += 4) {
            const quad odd = shuffle<2, 3, 6, 7, 10, 11, 14, 15>(load(sent + 2 * i), load(sent + 2 * i + 4));
            const quad divisor = times(odd * repeat(cf(1, -1)), factor);
            for (size_t bin : { i, width_ + i })
                store(row + bin, times(load(&spectrum_[bin]), divisor));
        }
        scale(row, reader_.reached_.data(), bins_, row);
    }

    IFDMA_VECTORISED void read_data(int block, const cf* taps, cf* symbols)
    {
        const cf factor = transform(block);
        const auto weighed = [&](size_t bin) { return times(load(&spectrum_[bin]), load(taps + bin)); };
        for (size_t i = 0; i < width_; i += 4)
            store(&window_[i], times(weighed(i) + weighed(width_ + i), factor));
        reader_.to_symbols_(window_.data(), symbols);
    }

private:
    // Fills `spectrum_`, which is still to be multiplied by what is returned.
    cf transform(int block)
    {
        const cf *early = samples_ + size_t(block) * reader_.block_samples_, *late = early + bins_;
        const cf *ramp = ramp_.data(), across = across_;
        const quad dc = repeat(dc_);
        cf* window = window_.data();
        for (size_t i = 0, bins = bins_; i < bins; i += 4)
            store(window + i,
                  times(load(early + i) - dc + times(load(late + i) - dc, across), load(ramp + i)));
        reader_.to_bins_(window, spectrum_.data());
        return factors_[block] * std::conj(pattern_.cover[block]);
    }

    const ClearHeadReader& reader_;
    const Pattern& pattern_;
    const cf* samples_; // from the first block's window on
    cf dc_;
    size_t width_, bins_;
    cf across_; // what a window's second half is multiplied by
    Unfilled<cf> ramp_, window_, spectrum_;
    Vector<cf> factors_; // that undo the carrier at each block
};

ClearHeadReader::ClearHeadReader(const Body& head_, const Spectra& spectra)
    : head(head_),
      width_(checked_width(head_, spectra)),
      block_samples_(spectra.block_samples()),
      to_bins_(2 * width_, 1, Direction::forward),
      to_symbols_(width_, 1, Direction::inverse)
{
    for (int bin = 0; bin < 2 * width_; bin++) {
        const int subcarrier = 2 * (bin < width_ ? bin : bin - 2 * width_) + 1;
        reached_.push_back(std::abs(subcarrier) <= spectra.bins() / 2);
        frequencies_.push_back(float(two_pi / 2 * subcarrier / spectra.subcarriers()));
    }
}

std::string ClearHeadReader::decode(const cf* symbols, int blocks, size_t size) const
{
    const User& user = head.users[0];
    const Vector<float> weights(size_t(blocks) * width_, 1);
    Vector<int8_t> soft(weights.size() * user.constellation.bits());
    user.constellation.demap(symbols, weights.data(), 1, weights.size(), soft.data());
    return decode_bits(soft.data(), soft.size(), user.rate.convolutional(), user.key, size);
}

// It seldom changes, and symbols that all lie nearest to the last one's could decode to nothing else.
std::string ClearHeadReader::decode_description(const cf* symbols, int blocks, size_t size)
{
    const size_t count = size_t(blocks) * width_;
    const bool known = description_symbols_.size() == count && description_.size() == size;
    if (known && same_quadrants(symbols, description_symbols_.data(), count))
        return description_;
    if (std::string message = decode(symbols, blocks, size); message != description_) {
        description_ = std::move(message), description_symbols_.clear();
    } else if (!known) {
        description_symbols_.resize(count);
        head.encode(0, description_, 0, blocks, description_symbols_.data());
    }
    return description_;
}

ClearHeadReader::Reading ClearHeadReader::read(const Pattern& pattern, const cf* samples, size_t count,
                                               const Place& place, int lead_blocks, size_t lead_size,
                                               size_t description_size)
{
    const int description_blocks = pattern.data_blocks() - std::max(lead_blocks, 0);
    if (lead_blocks < 1 || description_blocks < 0 || lead_size > size_t(lead_blocks) * width_ ||
        description_size > size_t(description_blocks) * width_)
        throw std::invalid_argument("the head has no such message");
    if (!(std::abs(place.frequency) < 1e3))
        throw std::invalid_argument("the frequency is out of range");
    const size_t bins = 2 * size_t(width_);
    const double first = std::floor(place.start + 0.5);
    const auto is_there = [&](int block) {
        return first >= 0 && first + double(block) * block_samples_ + 2 * double(bins) <= double(count);
    };
    Reading found;
    if (!is_there(0))
        return found;

    Blocks blocks(*this, pattern, samples + size_t(first), place);
    HalfBand upper(&frequencies_[0], width_), lower(&frequencies_[width_], width_);
    Unfilled<cf> pilots(pattern.pilots() * bins), taps(bins);
    Unfilled<cf> symbols(size_t(pattern.data_blocks()) * width_);
    // A late clock turns a bin in proportion to its frequency, and the carrier turns all alike.
    const auto refine = [&] {
        const double lateness = (lower.turning() - upper.turning()) / (upper.centre() - lower.centre());
        found.frequency =
            place.frequency + (lower.turning() + lateness * lower.centre()) / (two_pi * block_samples_);
        found.drift = lateness / block_samples_;
        return std::abs(found.drift) < max_drift;
    };
    for (int pilot = 0, data = 0; pilot < pattern.pilots(); pilot++) {
        const int block = pattern.pilot_blocks[pilot];
        if (!is_there(block))
            return found;
        cf* row = &pilots[pilot * bins];
        blocks.read_pilot(pilot, row);
        if (!upper.add(block, row) || !lower.add(block, row + width_))
            return found;
        if (data < block - pilot)
            design(row - bins, row, width_, taps.data());
        for (; data < block - pilot; data++)
            blocks.read_data(data + pilot, taps.data(), &symbols[size_t(data) * width_]);
        if (!found.lead && data >= lead_blocks) {
            if (!refine())
                return found;
            found.lead = decode(symbols.data(), lead_blocks, lead_size);
            if (!description_size)
                return found;
        }
    }
    if (refine())
        found.description =
            decode_description(&symbols[size_t(lead_blocks) * width_], description_blocks, description_size);
    return found;
}

} // namespace ifdma
