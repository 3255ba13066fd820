// Joins and separates IFDMA streams along the bin tree.
//
// A stream is a node of the tree, and joining siblings is one butterfly stage of a Cooley-Tukey FFT. So any
// map costs at most one M-point transform. Near the root, where children are wide, a vector holds
// neighbouring chips of one block, and streams are read and written where they lie. Among small streams, and
// under any factor but 2, the nodes are narrow: there four blocks go through together, one in each vector
// lane.
#pragma once

#include "fft.h"

#include <vector>

namespace ifdma {

struct Stream {
    int user; // index into the arrays of symbols; a user's streams are listed in the order they fill
    int size;
    int shift;
    float weight; // multiplies the stream's symbols on the way in, and is undone on the way out
};

class Multiplexer
{
public:
    // `factors` run from the root of the tree to its leaves.
    Multiplexer(const std::vector<int>& factors, const std::vector<Stream>& streams, int users, int prefix);

    // symbols[user] holds width(user) symbols for each block; chips holds block_chips() for each.
    void join(const cf* const* symbols, cf* chips, size_t blocks) const;
    void separate(const cf* chips, cf* const* symbols, size_t blocks) const;

    int subcarriers() const { return subcarriers_; }
    int block_chips() const { return prefix_ + subcarriers_; }
    int users() const { return int(widths_.size()); }
    int width(int user) const { return widths_[user]; }

private:
    static constexpr int subtree = -1, unused = -2; // in place of a user

    struct Branch {
        int user, offset, bin, size; // `offset` is among the user's symbols of one block
        float gain_in, gain_out;
    };
    struct Span {
        int bin, size;
    };
    struct WideNode {
        int level;
        Branch first, second;
    };
    struct NarrowNode {
        int bin, level, count;   // neighbours at one level
        bool fills_next = false; // they are all the children of the nodes that are listed next
    };
    struct Level {
        int size, radix;
        std::vector<cf> twiddles;       // for child i > 0 and chip r: exp(2 pi j i r / size)
        std::vector<cf> cosines, sines; // of the twiddles, as (cos, cos) and (-sin, sin)
        std::vector<Fft> across;        // inverse then forward, over the children; none for radix 2
    };
    struct Bins {
        std::vector<Branch> stream_at; // of size 0 where none starts
        std::vector<int> used_before;
    };

    void add_levels(const std::vector<int>& factors);
    Bins place(const std::vector<Stream>& streams);
    Branch branch_at(int bin, size_t level, const Bins& bins) const;
    bool is_wide(int bin, size_t level, const Bins& bins) const;
    Branch plan_wide(int bin, size_t level, const Bins& bins);
    void plan_narrow(int bin, size_t level, const Bins& bins);
    void merge_neighbours();

    void join_narrow(const cf* const* symbols, size_t block, int rows, cf* chips, cf* work) const;
    void separate_narrow(const cf* chips, size_t stride, cf* const* symbols, size_t block, int rows,
                         cf* work) const;
    void fetch(const cf* const* symbols, const cf* chips, size_t block, size_t blocks) const;
    void join_all(const cf* const* symbols, cf* chips, size_t blocks, cf* work) const;
    void separate_all(const cf* chips, cf* const* symbols, size_t blocks, cf* work) const;
    cf* workspace() const;

    int subcarriers_ = 1, prefix_;
    int batch_; // blocks that go through each node together
    std::vector<int> widths_;
    std::vector<Level> levels_;
    Branch root_;
    // Nodes are listed with children before their parents.
    std::vector<WideNode> wide_nodes_;
    std::vector<NarrowNode> narrow_nodes_;
    std::vector<Branch> narrow_leaves_;
    std::vector<Span> narrow_spans_, narrow_gaps_;
};

} // namespace ifdma
