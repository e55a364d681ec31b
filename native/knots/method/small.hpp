// Vectors and triangles as long as the order. `Order` is that order, or 0 if only run time knows.
#pragma once

#include <array>
#include <vector>

#include "support/quad_double.hpp"

namespace opreg::knots {

template <class Real>
inline Real constant(double value) {
  return Real(splat<decltype(rounded(Real{}))>(value));
}

template <class Real>
inline double magnitude(Real value) {
  return abs(rounded(value));
}

template <class Real, int Order>
class Vector : public std::array<Real, Order> {
 public:
  explicit Vector(int) : std::array<Real, Order>{} {}
  static constexpr int order() { return Order; }
};

template <class Real>
class Vector<Real, 0> : public std::vector<Real> {
 public:
  explicit Vector(int order) : std::vector<Real>(order) {}
  int order() const { return static_cast<int>(this->size()); }
};

// A lower triangular matrix with a unit diagonal; only the entries below it are stored.
template <class Real, int Order>
class Triangle {
 public:
  explicit Triangle(int order) : entries_(count(order)) {}

  Real& operator()(int row, int column) { return entries_[count(row) + column]; }
  const Real& operator()(int row, int column) const { return entries_[count(row) + column]; }

 private:
  static constexpr int count(int rows) { return rows * (rows - 1) / 2; }
  Vector<Real, Order == 1 ? 1 : Order * (Order - 1) / 2> entries_;
};

// Tv.
template <class Real, int Order>
inline Vector<Real, Order> times(const Triangle<Real, Order>& triangle, Vector<Real, Order> v) {
  for (int m = v.order() - 1; m > 0; --m) {
    for (int l = 0; l < m; ++l) v[m] += triangle(m, l) * v[l];
  }
  return v;
}

// Tᵀv.
template <class Real, int Order>
inline Vector<Real, Order> transposed_times(const Triangle<Real, Order>& triangle,
                                            Vector<Real, Order> v) {
  for (int m = 1; m < v.order(); ++m) {
    for (int l = 0; l < m; ++l) v[l] += triangle(m, l) * v[m];
  }
  return v;
}

// T⁻¹v.
template <class Real, int Order>
inline Vector<Real, Order> divided(const Triangle<Real, Order>& triangle, Vector<Real, Order> v) {
  for (int m = 1; m < v.order(); ++m) {
    for (int l = 0; l < m; ++l) v[m] -= triangle(m, l) * v[l];
  }
  return v;
}

// T⁻ᵀv.
template <class Real, int Order>
inline Vector<Real, Order> transposed_divided(const Triangle<Real, Order>& triangle,
                                              Vector<Real, Order> v) {
  for (int m = v.order() - 1; m > 0; --m) {
    for (int l = 0; l < m; ++l) v[l] -= triangle(m, l) * v[m];
  }
  return v;
}

template <class Real, int Order>
inline Vector<Real, Order> operator+(Vector<Real, Order> a, const Vector<Real, Order>& b) {
  for (int m = 0; m < a.order(); ++m) a[m] += b[m];
  return a;
}

template <class Real, int Order>
inline Vector<Real, Order> operator-(Vector<Real, Order> a, const Vector<Real, Order>& b) {
  for (int m = 0; m < a.order(); ++m) a[m] -= b[m];
  return a;
}

template <class Real, int Order>
inline Vector<Real, Order> magnitudes(Vector<Real, Order> v) {
  for (Real& entry : v) entry = magnitude(entry);
  return v;
}

}  // namespace opreg::knots
