// The detector's sums for several antennas, which find a preamble in whatever beam it is clearest.
//
// Every antenna is correlated with every other, at the detector's lags and at none. The last gives their
// covariance, and dividing by it levels each direction: an interferer's or a noisy antenna's then counts for
// no more than any other. The place with the most correlation in all is kept, and its beam is worked out
// last. Pairs of samples are added first, which halves the work and keeps out noise from beyond the band.
#pragma once

#include "receive/antennas.h"

#include <vector>

namespace ifdma {

class BeamProducts
{
public:
    static constexpr int blocks = 8, lags = 3, cells_per_block = 5;
    using Weights = std::array<std::array<float, 8>, blocks>;

    // What one antenna would have summed, in the best beam. The lags' lanes are over a block's energy.
    struct Beam {
        PerAntenna<cd> weights;
        quad sums;
    };

    // `weights` are what each block's products count for, in a lane for each lag.
    BeamProducts(int antennas, int cell_samples, const Weights& weights);

    // The score of the preamble that would end with each of `count` cells, which are numbered from `first`.
    // The samples begin `lags` blocks before them.
    const std::vector<float>& score(const Antennas& samples, int64_t first, size_t count);
    // Keeps the place that ends with this cell, which is one of the last `batch` that were scored.
    void keep(int64_t cell);
    Beam kept_beam() const;

    static constexpr size_t batch = 64;

private:
    static constexpr int memory = 128; // cells; a power of two that holds a batch and a preamble
    struct Quad {
        quad lanes{};
    };

    template <int size>
    void add_cell(const cf* chips, size_t stride, int64_t cell);
    template <int size>
    float judge(int64_t cell) const;
    template <int size>
    void score_cells(size_t stride, int64_t first);
    void score_cells(const Antennas& samples, int64_t first);
    // Over the first or the second group of blocks, with the covariance in the last lane.
    quad half(int64_t cell, int second, int pair) const;

    int antennas_, pairs_, cell_; // the last in sums of two samples
    Weights weights_;
    std::vector<cf> chips_;
    std::vector<Quad> recent_, blocks_, kept_; // for each cell of the last block, or each half: each pair's
    std::vector<cf> recent_sums_, block_sums_; // and each antenna's own sum
    std::vector<float> scores_;
};

// Writes the sums of `count` pairs of samples, which is a multiple of 4.
inline void add_pairs(const cf* samples, size_t count, cf* sums)
{
    for (size_t i = 0; i < count; i += 4) {
        const quad a = load(samples + 2 * i), b = load(samples + 2 * i + 4);
        store(sums + i, shuffle<0, 1, 4, 5, 8, 9, 12, 13>(a, b) + shuffle<2, 3, 6, 7, 10, 11, 14, 15>(a, b));
    }
}

// The lanes of x * conj(y), from sums of x * y and of swap_parts(x) * y.
inline quad as_products(quad straight, quad crossed)
{
    crossed *= repeat(cf(1, -1));
    return shuffle<0, 8, 2, 10, 4, 12, 6, 14>(straight, crossed) +
           shuffle<1, 9, 3, 11, 5, 13, 7, 15>(straight, crossed);
}

// For each lag's lane, one over the number of pairs of like blocks.
constexpr quad per_pair{ 1 / 6.f, 1 / 6.f, 1 / 4.f, 1 / 4.f, 1 / 2.f, 1 / 2.f, 0, 0 };

} // namespace ifdma
