// A vector of doubles as wide as the instruction set, and the few operations that let one template
// serve both it and a plain double.
#pragma once

#include <cmath>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <limits>

#if defined(__FAST_MATH__)
#error "opreg cannot be built with -ffast-math or -Ofast, which would make its results inexact"
#endif

#if defined(__FMA__)
#include <immintrin.h>
#endif

namespace opreg {

using Index = std::ptrdiff_t;

inline constexpr double kEpsilon = std::numeric_limits<double>::epsilon();

#if defined(__AVX512F__)
inline constexpr int kLanes = 8;
#elif defined(__AVX2__)
inline constexpr int kLanes = 4;
#else
inline constexpr int kLanes = 2;
#endif

using Pack = double __attribute__((vector_size(kLanes * sizeof(double))));
using PackBits = std::int64_t __attribute__((vector_size(kLanes * sizeof(double))));

template <class T>
concept Machine = std::same_as<T, double> || std::same_as<T, Pack>;

template <Machine T>
inline T splat(double value) {
  return value - T{};
}

inline Pack load(const double* from) {
  Pack pack;
  std::memcpy(&pack, from, sizeof pack);
  return pack;
}

inline void store(double* to, Pack pack) { std::memcpy(to, &pack, sizeof pack); }

template <class Mask, Machine T>
inline T select(Mask mask, T yes, T no) {
  return mask ? yes : no;
}

template <Machine T>
inline T max(T a, T b) {
  return a > b ? a : b;
}

template <Machine T>
inline T min(T a, T b) {
  return a < b ? a : b;
}

inline double abs(double a) { return std::fabs(a); }
inline Pack abs(Pack a) { return Pack(PackBits(a) & std::numeric_limits<std::int64_t>::max()); }

inline double sum_of(double a) { return a; }
inline double sum_of(Pack a) {
  double sum = a[0];
  for (int lane = 1; lane < kLanes; ++lane) sum += a[lane];
  return sum;
}

inline double max_of(double a) { return a; }
inline double max_of(Pack a) {
  double largest = a[0];
  for (int lane = 1; lane < kLanes; ++lane) largest = max(largest, a[lane]);
  return largest;
}

// 1/a to four digits or better.
inline double rough_reciprocal(double a) { return 1 / a; }
inline Pack rough_reciprocal(Pack a) {
#if defined(__AVX512F__)
  return _mm512_maskz_rcp14_pd(0xff, a);
#else
  return 1 / a;
#endif
}

// 1/a to within rounding, for finite a ≠ 0.
inline double reciprocal(double a) { return 1 / a; }
inline Pack reciprocal(Pack a) {
#if defined(__AVX512F__)
  // The divider takes 16 cycles a pack; two Newton steps from the 14-bit estimate take 3.
  const Pack rough = rough_reciprocal(a), error = 1 - a * rough;
  const Pack fair = rough + rough * error;
  return fair + fair * (error * error);
#else
  return 1 / a;
#endif
}

#if defined(__FMA__) || defined(__ARM_FEATURE_FMA) || defined(__FP_FAST_FMA)

// a·b − c, rounded once.
inline double multiply_subtract(double a, double b, double c) { return std::fma(a, b, -c); }
inline Pack multiply_subtract(Pack a, Pack b, Pack c) {
#if defined(__AVX512F__)
  return _mm512_fmsub_pd(a, b, c);
#elif defined(__AVX2__)
  return _mm256_fmsub_pd(a, b, c);
#else
  return Pack{multiply_subtract(a[0], b[0], c[0]), multiply_subtract(a[1], b[1], c[1])};
#endif
}

// fl(a·b). A compiler may contract a plain product into a later sum, which then sees it unrounded.
// It cannot contract a·b + 0, nor drop the 0, which settles the sign of a zero product.
template <Machine T>
inline T rounded_product(T a, T b) {
  return multiply_subtract(a, b, -T{});
}

// The rounding error a·b − product of product = fl(a·b), exactly.
template <Machine T>
inline T product_error(T a, T b, T product) {
  return multiply_subtract(a, b, product);
}

#else

template <Machine T>
inline T rounded_product(T a, T b) {
  return a * b;
}

// Dekker: halves of 26 bits multiply without rounding.
template <Machine T>
inline T product_error(T a, T b, T product) {
  const auto upper_half = [](T v) {
    const T stretched = v * 134217729.0;
    return stretched - (stretched - v);
  };
  const T a1 = upper_half(a), a2 = a - a1, b1 = upper_half(b), b2 = b - b1;
  return ((a1 * b1 - product) + a1 * b2 + a2 * b1) + a2 * b2;
}

#endif

}  // namespace opreg
