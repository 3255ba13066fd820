// Portable vectors, and the choice of instruction set at load time.
#pragma once

#include <cmath>
#include <complex>
#include <cstring>

// Marks a function that is compiled once per instruction set. It must not throw. Clang refuses to pass
// vectors between instruction sets, so it builds only the one that -march names.
#if defined(__x86_64__) && !defined(__clang__) && __GNUC__ >= 12
#define IFDMA_VECTORISED __attribute__((target_clones("arch=x86-64-v3", "default"), flatten))
#elif defined(__x86_64__) && !defined(__clang__)
#define IFDMA_VECTORISED __attribute__((target_clones("avx2", "default"), flatten))
#else
#define IFDMA_VECTORISED
#endif

namespace ifdma {

using cf = std::complex<float>;
using cd = std::complex<double>;
constexpr double two_pi = 6.283185307179586;

// Four complex numbers. The alignment is stated because the default differs between instruction sets.
typedef float quad __attribute__((vector_size(32), aligned(4), may_alias));

// The lanes named by `indices`, of any vector type. Those of `b` are numbered after those of `a`.
template <int... indices, typename Vector>
inline Vector shuffle(Vector a, Vector b)
{
#ifdef __clang__
    return __builtin_shufflevector(a, b, indices...);
#else
    return __builtin_shuffle(a, b, decltype(a < b){ indices... });
#endif
}

template <int... indices, typename Vector>
inline Vector shuffle(Vector a)
{
    return shuffle<indices...>(a, a);
}

inline quad load(const void* from) { return *static_cast<const quad*>(from); }
inline void store(void* to, quad value) { *static_cast<quad*>(to) = value; }

inline quad swap_parts(quad x) { return shuffle<1, 0, 3, 2, 5, 4, 7, 6>(x); }

inline quad times(quad x, cf factor)
{
    constexpr quad signs{ -1, 1, -1, 1, -1, 1, -1, 1 };
    return x * factor.real() + swap_parts(x) * (signs * factor.imag());
}

inline quad times(quad x, quad y)
{
    const quad real = shuffle<0, 0, 2, 2, 4, 4, 6, 6>(y);
    const quad imag = shuffle<1, 1, 3, 3, 5, 5, 7, 7>(y);
    return x * real + swap_parts(x) * (imag * quad{ -1, 1, -1, 1, -1, 1, -1, 1 });
}

inline quad repeat(cf x)
{
    return quad{ x.real(), x.imag(), x.real(), x.imag(), x.real(), x.imag(), x.real(), x.imag() };
}

inline cf sum_lanes(quad x)
{
    x += shuffle<4, 5, 6, 7, 0, 1, 2, 3>(x);
    x += shuffle<2, 3, 0, 1, 6, 7, 4, 5>(x);
    return cf(x[0], x[1]);
}

// Transposes a 4 x 4 matrix of complex numbers.
inline void transpose(quad& a, quad& b, quad& c, quad& d)
{
    const quad p = shuffle<0, 1, 8, 9, 4, 5, 12, 13>(a, b), q = shuffle<2, 3, 10, 11, 6, 7, 14, 15>(a, b);
    const quad r = shuffle<0, 1, 8, 9, 4, 5, 12, 13>(c, d), s = shuffle<2, 3, 10, 11, 6, 7, 14, 15>(c, d);
    a = shuffle<0, 1, 2, 3, 8, 9, 10, 11>(p, r);
    b = shuffle<0, 1, 2, 3, 8, 9, 10, 11>(q, s);
    c = shuffle<4, 5, 6, 7, 12, 13, 14, 15>(p, r);
    d = shuffle<4, 5, 6, 7, 12, 13, 14, 15>(q, s);
}

inline float power(cf x) { return x.real() * x.real() + x.imag() * x.imag(); }

inline cf turn(double radians)
{
    const double turns = radians / two_pi;
    return std::polar(1.f, float(two_pi * (turns - std::rint(turns))));
}

} // namespace ifdma
