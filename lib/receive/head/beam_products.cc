#include "beam_products.h"

#include <algorithm>

namespace ifdma {
namespace {

constexpr int group = BeamProducts::blocks / 2;
constexpr float rounding =
    1e-5f; // of the energy: under a DC offset or an interferer 50 dB up, it is all that is left

inline cf lane(quad x, int which) { return cf(x[2 * which], x[2 * which + 1]); }

} // namespace

BeamProducts::BeamProducts(int antennas, int cell_samples, const Weights& weights)
    : antennas_(antennas),
      pairs_(antennas * antennas),
      cell_(cell_samples / 2),
      weights_(weights),
      recent_(cells_per_block * pairs_),
      blocks_(memory * pairs_),
      kept_(2 * pairs_),
      recent_sums_(cells_per_block * antennas),
      block_sums_(memory * antennas)
{
    for (auto& lanes : weights_)
        lanes[2 * lags] = lanes[2 * lags + 1] = 1;
}

template <int size>
inline void BeamProducts::add_cell(const cf* chips, size_t stride, int64_t cell)
{
    const int block = cell_ * cells_per_block, turn = int(cell % cells_per_block);
    const auto place = [&](int lag) { return size_t((cell - lag * cells_per_block) & (memory - 1)); };
    cf* sums = &block_sums_[place(0) * size];
    for (int a = 0; a < size; a++) {
        quad sum{};
        for (int i = 0; i < cell_; i += 4)
            sum += load(chips + a * stride + i);
        recent_sums_[turn * size + a] = sum_lanes(sum);
        cf whole = 0;
        for (int part = 0; part < cells_per_block; part++)
            whole += recent_sums_[part * size + a];
        sums[a] = whole;
    }
    for (int b = 0; b < size; b++) {
        const auto before = [&](int lag) { return block_sums_[place(lag) * size + b]; };
        const cf earlier_sums[] = { before(1), before(2), before(3), before(0) };
        const quad means = load(earlier_sums) * repeat(cf(1, -1) / float(block));
        for (int a = 0; a < size; a++) {
            quad real[lags + 1]{}, imag[lags + 1]{};
            for (int i = 0; i < cell_; i += 4) {
                const quad x = load(chips + a * stride + i), swapped = swap_parts(x);
#pragma GCC unroll 4
                for (int lag = 0; lag <= lags; lag++) {
                    const quad earlier = load(chips + b * stride + i - (lag + 1) % (lags + 1) * block);
                    real[lag] += x * earlier, imag[lag] += swapped * earlier;
                }
            }
#pragma GCC unroll 4
            for (int lag = 0; lag <= lags; lag++)
                real[lag] = as_products(real[lag], imag[lag]);
            transpose(real[0], real[1], real[2], real[3]);
            const int pair = a * size + b;
            recent_[turn * size * size + pair].lanes = real[0] + real[1] + real[2] + real[3];
            quad whole{};
            for (int part = 0; part < cells_per_block; part++)
                whole += recent_[part * size * size + pair].lanes;
            if (a == b)
                whole *= quad{ 1, 1, 1, 1, 1, 1, 1 + rounding, 0 };
            blocks_[place(0) * size * size + pair].lanes = whole - times(means, sums[a]);
        }
    }
}

inline quad BeamProducts::half(int64_t cell, int second, int pair) const
{
    quad sums{};
#pragma GCC unroll 4
    for (int block = second * group; block < (second + 1) * group; block++)
        sums +=
            blocks_[size_t((cell - (blocks - 1 - block) * cells_per_block) & (memory - 1)) * pairs_ + pair]
                .lanes *
            load(weights_[block].data());
    return sums;
}

// Gaussian elimination makes the antennas independent, in every lane at once.
template <int size>
inline float BeamProducts::judge(int64_t cell) const
{
    quad sums[size][size], first[size][size];
    for (int a = 0; a < size; a++)
        for (int b = 0; b < size; b++)
            sums[a][b] = (first[a][b] = half(cell, 0, a * size + b)) + half(cell, 1, a * size + b);
    float scales[size];
    for (int pivot = 0; pivot < size; pivot++) {
        const float energy = sums[pivot][pivot][2 * lags], early = first[pivot][pivot][2 * lags];
        // The louder half sets the scale, or half a preamble after silence would look like a whole one.
        scales[pivot] = energy > 1e-30f ? std::sqrt(group / std::max(early, energy - early)) : 0;
        for (int other = pivot + 1; other < size; other++) {
            const cf part = energy > 1e-30f ? lane(sums[other][pivot], lags) / energy : 0;
            for (auto* matrix : { sums, first }) {
                for (int k = 0; k < size; k++)
                    matrix[other][k] -= times(matrix[pivot][k], part);
                for (int k = 0; k < size; k++)
                    matrix[k][other] -= times(matrix[k][pivot], std::conj(part));
            }
        }
    }
    quad squares{};
    for (int a = 0; a < size; a++)
        for (int b = 0; b < size; b++) {
            const quad levelled = sums[a][b] * (scales[a] * scales[b]);
            squares += levelled * levelled;
        }
    const cf parts = sum_lanes(squares * per_pair);
    return parts.real() + parts.imag();
}

template <int size>
inline void BeamProducts::score_cells(size_t stride, int64_t first)
{
    for (size_t i = 0; i < scores_.size(); i++)
        add_cell<size>(&chips_[(lags * cells_per_block + i) * cell_], stride, first + int64_t(i));
    for (size_t i = 0; i < scores_.size(); i++)
        scores_[i] = judge<size>(first + int64_t(i));
}

IFDMA_VECTORISED void BeamProducts::score_cells(const Antennas& samples, int64_t first)
{
    const size_t stride = chips_.size() / antennas_;
    for (int antenna = 0; antenna < antennas_; antenna++)
        add_pairs(samples.row(antenna), stride, &chips_[antenna * stride]);
    antennas_ == 2   ? score_cells<2>(stride, first)
    : antennas_ == 3 ? score_cells<3>(stride, first)
                     : score_cells<4>(stride, first);
}

const std::vector<float>& BeamProducts::score(const Antennas& samples, int64_t first, size_t count)
{
    chips_.resize(antennas_ * (lags * cells_per_block + count) * cell_), scores_.resize(count);
    score_cells(samples, first);
    return scores_;
}

void BeamProducts::keep(int64_t cell)
{
    for (int second = 0; second < 2; second++)
        for (int pair = 0; pair < pairs_; pair++)
            kept_[second * pairs_ + pair].lanes = half(cell, second, pair);
}

BeamProducts::Beam BeamProducts::kept_beam() const
{
    const auto matrix = [&](int which, float of_first, float of_second) {
        Matrix made(antennas_);
        for (int pair = 0; pair < pairs_; pair++)
            made[pair / antennas_][pair % antennas_] =
                lane(kept_[pair].lanes * of_first + kept_[pairs_ + pair].lanes * of_second, which);
        return made;
    };
    const Matrix white = whitening(matrix(lags, 1, 1));
    Matrix correlated(antennas_);
    for (int lag = 0; lag < lags; lag++) {
        const Matrix products = white.seen(matrix(lag, 1, 1)), turned = products.adjoint();
        correlated.add(products * turned, per_pair[2 * lag]).add(turned * products, per_pair[2 * lag]);
    }
    const Matrix beams = unit_beams(Eigenbeams(correlated).beams * white);
    const auto in_beam = [&](const Matrix& sums) { return beams.seen(sums)[0][0]; };
    const double louder =
        std::max({ in_beam(matrix(lags, 1, 0)).real(), in_beam(matrix(lags, 0, 1)).real(), 1e-30 });
    cf sums[lags + 1];
    for (int lag = 0; lag < lags; lag++)
        sums[lag] = cf(in_beam(matrix(lag, 1, 1)) * (group / louder));
    return { beams[0], load(sums) };
}

} // namespace ifdma
