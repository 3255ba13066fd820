// Portable vectors, and the choice of instruction set at load time.
#pragma once

#include <complex>
#include <cstring>

// Marks a function that is compiled once per instruction set. It must not throw.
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
typedef int quad_index __attribute__((vector_size(32)));

inline quad load(const void* from) { return *static_cast<const quad*>(from); }
inline void store(void* to, quad value) { *static_cast<quad*>(to) = value; }

inline quad swap_parts(quad x) { return __builtin_shuffle(x, quad_index{ 1, 0, 3, 2, 5, 4, 7, 6 }); }

inline quad times(quad x, cf factor)
{
    constexpr quad signs{ -1, 1, -1, 1, -1, 1, -1, 1 };
    return x * factor.real() + swap_parts(x) * (signs * factor.imag());
}

inline quad times(quad x, quad y)
{
    const quad real = __builtin_shuffle(y, quad_index{ 0, 0, 2, 2, 4, 4, 6, 6 });
    const quad imag = __builtin_shuffle(y, quad_index{ 1, 1, 3, 3, 5, 5, 7, 7 });
    return x * real + swap_parts(x) * (imag * quad{ -1, 1, -1, 1, -1, 1, -1, 1 });
}

inline quad repeat(cf x) { return quad{ x.real(), x.imag(), x.real(), x.imag(), x.real(), x.imag(), x.real(), x.imag() }; }

inline cf sum_lanes(quad x)
{
    x += __builtin_shuffle(x, quad_index{ 4, 5, 6, 7, 0, 1, 2, 3 });
    x += __builtin_shuffle(x, quad_index{ 2, 3, 0, 1, 6, 7, 4, 5 });
    return cf(x[0], x[1]);
}

// Transposes a 4 x 4 matrix of complex numbers.
inline void transpose(quad& a, quad& b, quad& c, quad& d)
{
    constexpr quad_index even{ 0, 1, 8, 9, 4, 5, 12, 13 }, odd{ 2, 3, 10, 11, 6, 7, 14, 15 };
    constexpr quad_index low{ 0, 1, 2, 3, 8, 9, 10, 11 }, high{ 4, 5, 6, 7, 12, 13, 14, 15 };
    const quad p = __builtin_shuffle(a, b, even), q = __builtin_shuffle(a, b, odd);
    const quad r = __builtin_shuffle(c, d, even), s = __builtin_shuffle(c, d, odd);
    a = __builtin_shuffle(p, r, low);
    b = __builtin_shuffle(q, s, low);
    c = __builtin_shuffle(p, r, high);
    d = __builtin_shuffle(q, s, high);
}

inline float power(cf x) { return x.real() * x.real() + x.imag() * x.imag(); }

inline cf turn(double radians)
{
    const double turns = radians / two_pi;
    return std::polar(1.f, float(two_pi * (turns - std::rint(turns))));
}

} // namespace ifdma
