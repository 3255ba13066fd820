// Symbols from bits, and soft bits from symbols.
#pragma once

#include "simd.h"

#include <cstdint>
#include <vector>

namespace ifdma {

class Constellation
{
public:
    // Gray-coded BPSK, QPSK, 8-PSK, 16-QAM or 64-QAM, indexed by their bits with the first one highest.
    explicit Constellation(std::vector<cf> points);

    int bits() const { return bits_; }
    void map(const uint8_t* bits, size_t count, cf* symbols) const;
    // A symbol of weight 1 that lies on its point gives soft bits of about soft_unit or more.
    void demap(const cf* symbols, const float* weights, float weight_scale, size_t count, int8_t* soft) const;
    cf nearest(cf symbol) const;

private:
    std::vector<cf> points_;
    int bits_ = 0;
    float step_; // half the distance between neighbours along an axis
};

} // namespace ifdma
