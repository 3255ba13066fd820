// Joins and separates IFDMA streams along the bin tree.
//
// A stream is a node of the tree, and joining siblings is one butterfly stage of a Cooley-Tukey FFT. So any
// map costs at most one M-point transform. Four blocks go through together, one in each vector lane.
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
    struct Leaf {
        int user, offset, bin, size;
        float weight;
    };
    struct Span {
        int bin, size;
    };
    struct Node {
        int bin, level, count; // neighbours at one level
    };
    struct Level {
        int size, radix;
        std::vector<cf> twiddles; // for child i > 0 and chip r: exp(2 pi j i r / size)
        std::vector<Fft> across;  // inverse then forward, over the children; none for radix 2
    };

    void plan(int bin, size_t level, const std::vector<int>& leaf_size_at, const std::vector<int>& used_before);
    void join_all(const cf* const* symbols, cf* chips, size_t blocks, cf* work) const;
    void separate_all(const cf* chips, cf* const* symbols, size_t blocks, cf* work) const;

    int subcarriers_ = 1, prefix_;
    std::vector<int> widths_;
    std::vector<Leaf> leaves_;
    std::vector<Span> gaps_;
    std::vector<Node> nodes_; // children before their parents
    std::vector<Level> levels_;
};

} // namespace ifdma
