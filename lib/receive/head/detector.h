// Finds places that repeat as a preamble does, whatever the level and the carrier offset.
//
// The preamble is two groups of four blocks, the blocks of a group alike but for their signs. At each lag the
// products of those signs sum to zero, so DC, tones and anything else that is steady cancel out.
#pragma once

#include "beam_products.h"

#include <array>
#include <cstdint>
#include <optional>
#include <vector>

namespace ifdma {

struct Candidate {
    int64_t position;     // of the first sample, to within a fifth of a block or so
    double likeness;      // 1 for a clean preamble; about the square of the signal's share of the power
    double frequency;     // in cycles a block, less an unknown whole number
    std::vector<cd> beam; // in which it is clearest; empty for one antenna
};

class Detector
{
public:
    static constexpr int blocks = BeamProducts::blocks, group = blocks / 2, lags = BeamProducts::lags,
                         cells_per_block = BeamProducts::cells_per_block;

    Detector(int block_samples, const std::array<int, blocks>& signs, int antennas);

    // Forgets what it has seen, and looks at the stream from sample `start` on.
    void restart(int64_t start);
    // Carries on through `samples`, whose first is number `origin` of the stream and at most needs_from().
    std::vector<Candidate> scan(const Antennas& samples, int64_t origin);
    // The first sample that the next scan reads. The stream is taken to be zero before sample 0.
    int64_t needs_from() const { return cells_ * cell_ - lags * cells_per_block * cell_; }

private:
    struct Sums {
        quad products{}; // one lane for each lag, and the samples' own sum in the last
        float energy = 0;
    };
    static constexpr int memory = 64; // cells; a power of two that holds a preamble

    void add_cell(const cf* samples);
    void judge();
    void advance(const cf* samples, size_t cells, std::vector<Candidate>& found);
    void advance_beams(Antennas samples, size_t cells, std::vector<Candidate>& found);
    int64_t position() const
    {
        return (cells_ - blocks * cells_per_block) * cell_;
    } // of a preamble that ends now
    bool best_stands() const;

    int antennas_, cell_;
    BeamProducts::Weights weights_{}; // what each block's products count for
    int64_t cells_, first_judged_;
    std::array<Sums, cells_per_block> recent_{};
    std::array<Sums, memory> blocks_{}; // for the block that ends with each cell, its mean taken out
    std::optional<Candidate> best_;
    quad best_sums_{};
    std::optional<BeamProducts> beams_; // in the place of the sums, for several antennas
};

} // namespace ifdma
