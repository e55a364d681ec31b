// About 32 digits, held as the unevaluated sum of two doubles or of two packs.
#pragma once

#include "support/simd.hpp"

namespace opreg {

template <class Real>
inline constexpr double kRoundoff = Machine<Real> ? kEpsilon : kEpsilon * kEpsilon;

template <Machine T>
struct DoubleDouble {
  T high, low;

  DoubleDouble() = default;
  constexpr DoubleDouble(T value) : high(value), low{} {}
  DoubleDouble(T high, T low) : high(high), low(low) {}

  static DoubleDouble exact_sum(T a, T b) {
    const T sum = a + b, b_part = sum - a;
    return {sum, (a - (sum - b_part)) + (b - b_part)};
  }
  static DoubleDouble exact_product(T a, T b) {
    const T product = rounded_product(a, b);
    return {product, product_error(a, b, product)};
  }
  static DoubleDouble normalised(T large, T small) {
    const T sum = large + small;
    return {sum, small - (sum - large)};
  }

  friend DoubleDouble operator-(DoubleDouble a) { return {-a.high, -a.low}; }

  // The error is relative to |a| + |b|, which is all that a backward error analysis asks.
  friend DoubleDouble operator+(DoubleDouble a, DoubleDouble b) {
    const DoubleDouble sum = exact_sum(a.high, b.high);
    return normalised(sum.high, sum.low + (a.low + b.low));
  }
  friend DoubleDouble operator-(DoubleDouble a, DoubleDouble b) { return a + -b; }

  friend DoubleDouble operator*(DoubleDouble a, DoubleDouble b) {
    const DoubleDouble product = exact_product(a.high, b.high);
    return normalised(product.high, product.low + (a.high * b.low + a.low * b.high));
  }
  friend DoubleDouble operator*(DoubleDouble a, T b) {
    const DoubleDouble product = exact_product(a.high, b);
    return normalised(product.high, product.low + a.low * b);
  }
  friend DoubleDouble operator*(T a, DoubleDouble b) { return b * a; }

  friend DoubleDouble operator/(DoubleDouble a, DoubleDouble b) {
    const T inverse = 1.0 / b.high, first = rounded_product(a.high, inverse);
    return normalised(first, (a - b * first).high * inverse);
  }

  DoubleDouble& operator+=(DoubleDouble b) { return *this = *this + b; }
  DoubleDouble& operator-=(DoubleDouble b) { return *this = *this - b; }
  DoubleDouble& operator*=(DoubleDouble b) { return *this = *this * b; }
};

// A sum of products that is as accurate as if computed with twice the digits.
template <Machine T>
class WideSum {
 public:
  explicit WideSum(DoubleDouble<T> start = T{}) : sum_(start.high), errors_(start.low) {}

  void add(T a, T b) {
    const auto product = DoubleDouble<T>::exact_product(a, b);
    const auto sum = DoubleDouble<T>::exact_sum(sum_, product.high);
    sum_ = sum.high;
    errors_ += sum.low + product.low;
  }
  void add(T a, DoubleDouble<T> b) {
    add(a, b.high);
    errors_ += a * b.low;
  }

  DoubleDouble<T> value() const { return DoubleDouble<T>::exact_sum(sum_, errors_); }

 private:
  T sum_, errors_;
};

// The value in working precision: comparisons and tolerances need no more.
template <Machine T>
inline T rounded(T a) {
  return a;
}

template <Machine T>
inline T rounded(DoubleDouble<T> a) {
  return a.high;
}

template <Machine T>
inline DoubleDouble<T> reciprocal(DoubleDouble<T> a) {
  const T first = reciprocal(a.high);
  return DoubleDouble<T>::normalised(first,
                                     (DoubleDouble<T>(splat<T>(1)) - a * first).high * first);
}

// A value of twice the precision, in the precision of `Real`.
template <class Real, Machine T>
inline Real narrowed(DoubleDouble<T> a) {
  if constexpr (Machine<Real>) {
    return a.high;
  } else {
    return a;
  }
}

template <class Mask, Machine T>
inline DoubleDouble<T> select(Mask mask, DoubleDouble<T> yes, DoubleDouble<T> no) {
  return {select(mask, yes.high, no.high), select(mask, yes.low, no.low)};
}

}  // namespace opreg
