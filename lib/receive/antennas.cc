#include "antennas.h"

#include "rows.h"

#include <algorithm>

namespace ifdma {
namespace {

// Of an antenna's power: sums of floats err by nearly as much, so no null is made deeper.
constexpr double deepest_null = 2e-6;
constexpr int most_sweeps = 6; // of Jacobi's method, which needs one for two antennas and about four for four

} // namespace

Matrix Matrix::identity(int size)
{
    Matrix made(size);
    for (int i = 0; i < size; i++)
        made[i][i] = 1;
    return made;
}

Matrix Matrix::products(const Antennas& a, const Antennas& b)
{
    Matrix sums(a.count);
    for (int i = 0; i < a.count; i++)
        for (int j = 0; j < a.count; j++)
            sums[i][j] = dot(a.row(i), b.row(j), a.length);
    return sums;
}

Matrix Matrix::products(const Antennas& rows)
{
    Matrix sums(rows.count);
    for (int i = 0; i < rows.count; i++) {
        sums[i][i] = energy(rows.row(i), rows.length);
        for (int j = 0; j < i; j++)
            sums[j][i] = std::conj(sums[i][j] = dot(rows.row(i), rows.row(j), rows.length));
    }
    return sums;
}

Matrix& Matrix::add(const Matrix& other, cd factor)
{
    for (int i = 0; i < size_; i++)
        for (int j = 0; j < size_; j++)
            rows_[i][j] += other[i][j] * factor;
    return *this;
}

Matrix Matrix::operator*(const Matrix& other) const
{
    Matrix product(size_);
    for (int i = 0; i < size_; i++)
        for (int k = 0; k < size_; k++)
            for (int j = 0; j < size_; j++)
                product[i][j] += rows_[i][k] * other[k][j];
    return product;
}

Matrix Matrix::adjoint() const
{
    Matrix turned(size_);
    for (int i = 0; i < size_; i++)
        for (int j = 0; j < size_; j++)
            turned[j][i] = std::conj(rows_[i][j]);
    return turned;
}

// Gram and Schmidt's method: each beam is one more antenna, less what the beams before it foretell.
Matrix whitening(const Matrix& covariance)
{
    const int size = covariance.size();
    Matrix beams(size);
    for (int i = 0; i < size; i++) {
        const double own = covariance[i][i].real();
        if (!(own > 1e-36 && own < 1e36))
            continue;
        double left = own * (1 + deepest_null);
        beams[i][i] = 1;
        for (int earlier = 0; earlier < i; earlier++) {
            cd shared = 0;
            for (int j = 0; j <= earlier; j++)
                if (beams[earlier][j] != 0.0)
                    shared += covariance[i][j] * std::conj(beams[earlier][j]);
            for (int j = 0; j <= earlier; j++)
                beams[i][j] -= shared * beams[earlier][j];
            left -= std::norm(shared);
        }
        const double scale = 1 / std::sqrt(std::max(own * deepest_null, left));
        for (int j = 0; j <= i; j++)
            beams[i][j] *= scale;
    }
    return beams;
}

// Jacobi's method: each rotation of two beams takes away what they share.
Eigenbeams::Eigenbeams(Matrix left) : beams(Matrix::identity(left.size()))
{
    const int size = left.size();
    for (int sweep = 0, turned = 1; turned && sweep < most_sweeps; sweep++) {
        turned = 0;
        for (int p = 0; p < size; p++)
            for (int q = p + 1; q < size; q++) {
                const double first = left[p][p].real(), second = left[q][q].real();
                const double shared = std::sqrt(std::norm(left[p][q])), half = (first - second) / 2;
                if (!(shared > 1e-9 * (std::abs(first) + std::abs(second)) && shared < 1e150))
                    continue;
                const double tangent =
                    shared / (half + std::copysign(std::sqrt(half * half + shared * shared), half));
                const double cosine = 1 / std::sqrt(1 + tangent * tangent);
                const cd sine = left[p][q] * (tangent * cosine / shared);
                const auto rotate = [&](cd& a, cd& b, cd by) {
                    const cd was = a;
                    a = cosine * a + by * b, b = cosine * b - std::conj(by) * was;
                };
                for (int k = 0; k < size; k++)
                    rotate(left[p][k], left[q][k], sine), rotate(beams[p][k], beams[q][k], sine);
                for (int k = 0; k < size; k++)
                    rotate(left[k][p], left[k][q], std::conj(sine));
                turned++;
            }
    }
    for (int i = 0; i < size; i++) {
        powers[i] = left[i][i].real();
        for (int j = i; j && powers[j] > powers[j - 1]; j--)
            std::swap(powers[j], powers[j - 1]), std::swap(beams[j], beams[j - 1]);
    }
}

Matrix unit_beams(Matrix beams)
{
    for (int beam = 0; beam < beams.size(); beam++) {
        double squares = 1e-300;
        for (cd weight : beams[beam])
            squares += std::norm(weight);
        for (cd& weight : beams[beam])
            weight /= std::sqrt(squares * beams.size());
    }
    return beams;
}

IFDMA_VECTORISED void steer(const Antennas& antennas, const PerAntenna<cd>& weights, cf* beam)
{
    const size_t length = antennas.length, whole = length / 4 * 4;
    for (int antenna = 0; antenna < antennas.count; antenna++) {
        const cf *row = antennas.row(antenna), weight(weights[antenna]);
        if (antenna && weight == cf())
            continue;
        for (size_t i = 0; i < whole; i += 4)
            store(beam + i, times(load(row + i), weight) + (antenna ? load(beam + i) : quad{}));
        for (size_t i = whole; i < length; i++)
            beam[i] = row[i] * weight + (antenna ? beam[i] : 0);
    }
}

} // namespace ifdma
