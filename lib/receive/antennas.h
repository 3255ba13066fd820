// The samples of a radio's antennas, and the small matrices with which they are combined.
//
// A beam is a weighted sum of the antennas. A matrix of beams has a row of weights for each.
#pragma once

#include "simd.h"

#include <array>

namespace ifdma {

constexpr int most_antennas = 4;

template <typename Value>
using PerAntenna = std::array<Value, most_antennas>;

// A row of `length` samples for each antenna.
struct Antennas {
    const cf* row(int antenna) const { return first + antenna * stride; }
    Antennas from(size_t sample, size_t samples) const { return { first + sample, samples, count, stride }; }

    const cf* first = nullptr;
    size_t length = 0;
    int count = 1;
    ptrdiff_t stride = 0;
};

// Square, and zero to begin with.
class Matrix
{
public:
    explicit Matrix(int size = 1) : size_(size) {}
    static Matrix identity(int size);
    // The sums of a * conj(b), for each row of `a` and each of `b`.
    static Matrix products(const Antennas& a, const Antennas& b);
    static Matrix products(const Antennas& rows);

    int size() const { return size_; }
    PerAntenna<cd>& operator[](int row) { return rows_[row]; }
    const PerAntenna<cd>& operator[](int row) const { return rows_[row]; }

    Matrix& add(const Matrix& other, cd factor = 1);
    Matrix operator*(const Matrix& other) const;
    Matrix adjoint() const;
    // What a covariance of the antennas is in these beams.
    Matrix seen(const Matrix& covariance) const { return *this * covariance * adjoint(); }

private:
    int size_;
    PerAntenna<PerAntenna<cd>> rows_{};
};

// Beams in which this covariance is the identity. An antenna that has no power gets no weight, and leaves an
// empty beam.
Matrix whitening(const Matrix& covariance);

// The beams that leave a Hermitian matrix diagonal, and what is on that diagonal. The largest comes first.
struct Eigenbeams {
    explicit Eigenbeams(Matrix hermitian);

    Matrix beams;
    PerAntenna<double> powers{};
};

// The same beams, each scaled so that a signal which it suits comes out as strong as at a mean antenna.
Matrix unit_beams(Matrix beams);

// Writes the beam with these weights.
void steer(const Antennas& antennas, const PerAntenna<cd>& weights, cf* beam);

} // namespace ifdma
