// A prefix comes again 2M samples later, turned by the carrier's offset (van de Beek, Sandell and Börjesson,
// 1997). That holds for any symbols and any channel, and is ambiguous only by a whole subcarrier. Some blocks
// first show which samples repeat, since echoes spoil the prefix's start. Each block's turn is then measured
// on both halves of those, and the halves' disagreement gives the error.
#include "prefix_turns.h"

#include "receive/rows.h"

#include <algorithm>

namespace ifdma {
namespace {

constexpr int surveyed_blocks = 32;
constexpr int places = 16;              // in a prefix, at which the samples that repeat may begin or end
constexpr double least_likeness = 0.12; // beyond chance; under it a block's turn is all noise
constexpr int stretch = 8;              // blocks
constexpr double significant = 4;       // standard deviations

// Some samples against those 2M later.
struct Match {
    cf product = 0;
    float energy = 0;

    void add(const Match& other, float weight = 1)
    {
        product += weight * other.product, energy += weight * other.energy;
    }
    float shared() const { return std::sqrt(power(product)); }
    float unshared() const { return std::max(energy - shared(), 1e-5f * energy); }
};

class Prefixes
{
public:
    Prefixes(const Spectra& spectra, const Antennas& samples, const Alignment& alignment)
        : samples_(samples),
          alignment_(alignment),
          lag_(2 * spectra.subcarriers()),
          block_samples_(spectra.block_samples() * (1 + alignment.drift))
    {
    }

    // `from` and `to` are counted from the block's window.
    IFDMA_VECTORISED Match match(int antenna, int block, int from, int to) const
    {
        const ptrdiff_t first = ptrdiff_t(std::floor(alignment_.start + block * block_samples_)) + from;
        if (first < 0 || first + (to - from) + lag_ > ptrdiff_t(samples_.length))
            return {};
        const cf *early = samples_.row(antenna) + first, *late = early + lag_, dc = alignment_.dc[antenna];
        const quad offset = repeat(dc), conjugate = repeat(cf(1, -1));
        quad products{}, squares{};
        int i = 0;
        for (; i + 4 <= to - from; i += 4) {
            const quad a = (load(early + i) - offset) * alignment_.gain;
            const quad b = (load(late + i) - offset) * alignment_.gain;
            products += times(b, a * conjugate), squares += a * a + b * b;
        }
        Match sum{ sum_lanes(products), (sum_lanes(squares).real() + sum_lanes(squares).imag()) / 2 };
        for (; i < to - from; i++) {
            const cf a = (early[i] - dc) * alignment_.gain, b = (late[i] - dc) * alignment_.gain;
            sum.add({ b * std::conj(a), (power(a) + power(b)) / 2 });
        }
        return sum.energy < 1e12f ? sum : Match();
    }

private:
    const Antennas& samples_;
    const Alignment& alignment_;
    ptrdiff_t lag_;
    double block_samples_;
};

struct Repeating {
    int from = 0, to = 0;
    double worth = 0; // the precision of a block's turn, but for a factor
    float weight = 0; // of this antenna's products
};

// The window may begin anywhere in the prefix, so the prefix lies within its own length of it.
Repeating find_repeating(const Prefixes& prefixes, int antenna, int blocks, int prefix_samples)
{
    const int width = prefix_samples < 16 ? 1 : 4 * std::max(prefix_samples / (4 * places), 1);
    const int cells = 2 * (prefix_samples / width), first = -cells / 2 * width;
    Vector<Match> sums(cells), own(cells);
    for (int block = 0; block < blocks; block += (blocks + surveyed_blocks - 1) / surveyed_blocks) {
        for (int cell = 0; cell < cells; cell++)
            own[cell] = prefixes.match(antenna, block, first + cell * width, first + (cell + 1) * width);
        for (int cell = 0; cell < cells; cell++)
            sums[cell].add(own[cell]);
    }
    Repeating best;
    for (int begin = 0; begin < cells; begin++) {
        Match sum;
        for (int end = begin + 1; end <= std::min(cells, begin + cells / 2); end++) {
            sum.add(sums[end - 1]);
            const double likeness = sum.shared() / (sum.energy + 1e-30), count = (end - begin) * width;
            const double worth = count * likeness * sum.shared() / (sum.unshared() * (1 + likeness) + 1e-30);
            if (likeness > least_likeness + 2.5 / std::sqrt(count * std::min(blocks, surveyed_blocks)) &&
                count > 1 && worth > best.worth)
                best = { first + begin * width, first + end * width, worth,
                         float(worth / (sum.shared() + 1e-30)) };
        }
    }
    return best;
}

} // namespace

PrefixTurns::PrefixTurns(const Spectra& spectra, int blocks, const Antennas& samples,
                         const Alignment& alignment, const Beams& beams)
    : frequencies(blocks),
      variances(blocks, INFINITY)
{
    const Prefixes prefixes(spectra, samples, alignment);
    Vector<Match> early(blocks), whole(blocks);
    double best = 0;
    for (int antenna = 0; antenna < samples.count; antenna++) {
        const Repeating found = beams.uses(antenna)
                                    ? find_repeating(prefixes, antenna, blocks, 2 * spectra.prefix())
                                    : Repeating();
        const int half = (found.from + found.to) >> 1;
        if (found.worth > best)
            best = found.worth, middle = half;
        for (int block = 0; found.worth > 0 && block < blocks; block++) {
            const Match first = prefixes.match(antenna, block, found.from, half);
            early[block].add(first, found.weight), whole[block].add(first, found.weight);
            whole[block].add(prefixes.match(antenna, block, half, found.to), found.weight);
        }
    }

    // A block's error goes with what its prefix fails to share, which a pulse raises and a fade does not.
    Vector<float> unshared(blocks), shared(blocks);
    for (int block = 0; block < blocks; block++)
        unshared[block] = whole[block].unshared(), shared[block] = whole[block].shared();
    const float usual = median(unshared), usual_shared = median(shared);
    double factor = 0;
    for (int block = 0; block < blocks; block++) {
        unshared[block] = std::max(unshared[block], usual) * (whole[block].energy + usual_shared);
        if (const float across = (early[block].product * std::conj(whole[block].product)).imag();
            shared[block] > 0)
            factor += 4 * std::pow(across / shared[block], 2) / unshared[block] / blocks;
    }
    const double stretching = spectra.block_samples() / (2.0 * spectra.subcarriers());
    const cf unturn = turn(-two_pi * alignment.frequency * 2 * spectra.subcarriers());
    for (int block = 0; block < blocks; block++)
        if (const double size = shared[block]; size > 0 && factor > 0) {
            frequencies[block] = float(stretching * std::arg(whole[block].product * unturn));
            variances[block] =
                float(stretching * stretching * factor * unshared[block] / (size * size) + 1e-7);
        }
}

double PrefixTurns::unsteadiness(double steady) const
{
    double misfit = 0, precision = 1e-30, count = 0;
    for (size_t first = 0; first < frequencies.size(); first += stretch) {
        double sum = 0, own = 0;
        for (size_t block = first; block < std::min(first + stretch, frequencies.size()); block++)
            sum += (frequencies[block] - steady) / variances[block], own += 1 / variances[block];
        if (own > 0)
            misfit += sum * sum / own, precision += own, count++;
    }
    return std::max(misfit - count - significant * std::sqrt(2 * count), 0.0) / precision;
}

double PrefixTurns::jitter() const
{
    if (frequencies.size() < 2)
        return 0;
    Vector<float> misfits, doubts;
    for (size_t block = 1; block < frequencies.size(); block++) {
        doubts.push_back(std::min(variances[block] + variances[block - 1], 1e9f));
        misfits.push_back(float(std::pow(frequencies[block] - frequencies[block - 1], 2)) / doubts.back());
    }
    // Medians, which a pulse or the floor of a fade cannot move. That of a Gaussian's square is 0.455.
    const double chance = 1.5 + 3 * significant / std::sqrt(double(misfits.size()));
    const double ratio = median(misfits) / 0.455;
    return ratio > chance ? (ratio - 1) * median(doubts) / 2 : 0;
}

} // namespace ifdma
