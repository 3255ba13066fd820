// Symbols from bits, and soft bits from symbols.
#pragma once

#include "simd.h"

#include <cstdint>
#include <vector>

namespace ifdma {

class Constellation
{
public:
    // Gray-coded BPSK, QPSK, 8-PSK, or 16-, 64- or 256-QAM, indexed by their bits with the first one highest.
    // With no points it stands for symbols that may be anything, and has no bits.
    explicit Constellation(std::vector<cf> points);

    int bits() const { return bits_; }
    const std::vector<cf>& points() const { return points_; }
    float step() const { return step_; }
    void map(const uint8_t* bits, size_t count, cf* symbols) const;
    // A plane is one bit of each of the `count` symbols. The sturdiest bits' planes come first.
    void map_planes(const uint8_t* planes, size_t count, cf* symbols) const;
    // A symbol of weight 1 that lies on its point gives soft bits of about soft_unit or more.
    void demap(const cf* symbols, const float* weights, float weight_scale, size_t count, int8_t* soft) const;
    cf nearest(cf symbol) const;

private:
    std::vector<cf> points_;
    int bits_ = 0;
    float step_; // half the distance between neighbours along an axis
};

} // namespace ifdma
