// About 62 digits, held as the unevaluated sum of four doubles. It is a last resort, and is written
// to be short rather than fast. Errors are relative to the operands, as for DoubleDouble.
#pragma once

#include <array>

#include "support/double_double.hpp"

namespace opreg {

class QuadDouble {
 public:
  QuadDouble() = default;
  QuadDouble(double value) : parts_{value} {}

  friend double rounded(const QuadDouble& a) { return a.parts_[0]; }
  friend QuadDouble select(bool mask, const QuadDouble& yes, const QuadDouble& no) {
    return mask ? yes : no;
  }

  friend QuadDouble operator-(QuadDouble a) {
    for (double& part : a.parts_) part = -part;
    return a;
  }

  [[gnu::noinline]] friend QuadDouble operator+(const QuadDouble& a, const QuadDouble& b) {
    const auto &p = a.parts_, &q = b.parts_;
    return sum(std::array{p[0], q[0], p[1], q[1], p[2], q[2], p[3] + q[3]});
  }
  friend QuadDouble operator-(const QuadDouble& a, const QuadDouble& b) { return a + -b; }

  [[gnu::noinline]] friend QuadDouble operator*(const QuadDouble& a, const QuadDouble& b) {
    const auto product = [&](int i, int j) {
      return Pair::exact_product(a.parts_[i], b.parts_[j]);
    };
    const Pair p00 = product(0, 0), p01 = product(0, 1), p10 = product(1, 0);
    const Pair p02 = product(0, 2), p11 = product(1, 1), p20 = product(2, 0);
    double least = p02.low + p11.low + p20.low;
    for (int i = 0; i < kParts; ++i) least += a.parts_[i] * b.parts_[kParts - 1 - i];
    return sum(std::array{p00.high, p00.low, p01.high, p10.high, p01.low, p10.low, p02.high,
                          p11.high, p20.high, least});
  }

  // Each of Newton's steps doubles the digits.
  [[gnu::noinline]] friend QuadDouble reciprocal(const QuadDouble& a) {
    QuadDouble inverse = 1 / rounded(a);
    for (int step = 0; step < 2; ++step) inverse += inverse * (1.0 - a * inverse);
    return inverse;
  }
  friend QuadDouble operator/(const QuadDouble& a, const QuadDouble& b) {
    return a * reciprocal(b);
  }

  QuadDouble& operator+=(const QuadDouble& b) { return *this = *this + b; }
  QuadDouble& operator-=(const QuadDouble& b) { return *this = *this - b; }
  QuadDouble& operator*=(const QuadDouble& b) { return *this = *this * b; }

 private:
  using Pair = DoubleDouble<double>;
  static constexpr int kParts = 4;

  // Moves the rounded sum of the terms from `first` on into that one, and keeps their exact sum.
  template <std::size_t N>
  static void gather(std::array<double, N>& terms, int first) {
    for (int i = N - 1; i > first; --i) {
      const Pair pair = Pair::exact_sum(terms[i - 1], terms[i]);
      terms[i - 1] = pair.high, terms[i] = pair.low;
    }
  }

  template <std::size_t N>
  static QuadDouble sum(std::array<double, N> terms) {
    QuadDouble result;
    for (int i = 0; i < kParts; ++i) gather(terms, i), result.parts_[i] = terms[i];
    // After a cancellation the leading parts are not yet the largest.
    for (int pass = 1; pass < kParts; ++pass) gather(result.parts_, 0);
    return result;
  }

  std::array<double, kParts> parts_{};
};

template <>
inline constexpr double kRoundoff<QuadDouble> = 16 * kEpsilon * kEpsilon * kEpsilon * kEpsilon;

}  // namespace opreg
