#include "di/dense_face.hpp"

#include <algorithm>

#include "support/interrupt.hpp"

namespace opreg::di {
namespace {

// What is this small beside its source may be rounding, and is worth a closer look.
constexpr double kSuspect = 1e-6;

}  // namespace

DenseFace::DenseFace(const Dense& matrix, const double* b, double lam)
    : matrix_(matrix),
      b_(b),
      lam_(lam),
      rows_(matrix.rows),
      b_norm_(norm(rows_, b)),
      size_(b_norm_),
      drift_(b_norm_),
      qr_(rows_),
      norms_(matrix.columns),
      unfitted_(b, b + rows_) {
  for (auto* v : {&fitted_, &h_, &small_}) v->resize(std::min(rows_, matrix.columns));
  for (auto* v : {&bias_, &residual_, &q_, &long_}) v->resize(rows_);
  for (Index j = 0; j < matrix.columns; ++j) norms_[j] = norm(rows_, matrix.column(j));
}

bool DenseFace::add(Index j, double sign) {
  const Index k = qr_.size();
  if (k == rows_) return false;
  const double distance = split_column(j);
  if (distance <= kSuspect * norms_[j]) {
    std::vector<double> w(small_.begin(), small_.begin() + k);
    qr_.solve(w.data());
    double terms = norms_[j];
    for (Index i = 0; i < k; ++i) terms += abs(w[i]) * norms_[passive_[i]];
    if (distance <= 32 * kEpsilon * terms) return false;
  }
  qr_.append(long_.data(), small_.data(), distance);
  passive_.push_back(j);
  signs_.push_back(sign);
  const double* direction = qr_.q().column(k);
  h_[k] = (sign - dot(k, small_.data(), h_.data())) / distance;
  fitted_[k] = dot(rows_, direction, unfitted_.data());
  add_multiple(rows_, h_[k], direction, bias_.data());
  add_multiple(rows_, -fitted_[k], direction, unfitted_.data());
  return true;
}

void DenseFace::remove(Index j) {
  const Index at = position(j);
  passive_.erase(passive_.begin() + at);
  signs_.erase(signs_.begin() + at);
  qr_.remove(at, {fitted_.data(), h_.data()});
  const Index k = qr_.size();
  const double* lost = qr_.q().column(k);
  add_multiple(rows_, fitted_[k], lost, unfitted_.data());
  if (abs(h_[k]) <= norm(k, h_.data())) {
    add_multiple(rows_, -h_[k], lost, bias_.data());
  } else {  // the subtraction would cancel
    std::ranges::copy(signs_, h_.begin());
    qr_.solve_transposed(h_.data());
    std::ranges::fill(bias_, 0.0);
    add_product(qr_.q(), 1, h_.data(), bias_.data());
  }
}

void DenseFace::solve(double* z) {
  const Index k = qr_.size();
  const double distance = norm(rows_, unfitted_.data());
  drift_ = max(drift_, distance);
  if (distance < drift_ / 4) {
    drift_ = qr_.split(unfitted_.data(), small_.data());
    add_multiple(k, 1, small_.data(), fitted_.data());
  }
  for (Index i = 0; i < k; ++i) small_[i] = fitted_[i] - lam_ * h_[i];
  qr_.solve(small_.data());
  scatter(small_.data(), z);
  for (Index i = 0; i < k; ++i) small_[i] *= norms_[passive_[i]];
  size_ = b_norm_ + norm(k, small_.data());
  for (Index i = 0; i < rows_; ++i) residual_[i] = unfitted_[i] + lam_ * bias_[i];
}

double DenseFace::correlate(double* correlation) {
  std::fill_n(correlation, columns(), 0.0);
  if (at_rest()) return std::numeric_limits<double>::infinity();
  for (Index i = 0; i < qr_.size(); ++i) correlation[passive_[i]] = lam_ * signs_[i];
  for (Index j = 0; j < columns(); ++j) {
    if (correlation[j] == 0) correlation[j] = dot(rows_, matrix_.column(j), residual_.data());
  }
  return drift_ + lam_ * norm(qr_.size(), h_.data());
}

// Dropping the column moves the fit by |zⱼ| times its distance from the other passive columns,
// which is the reciprocal of the norm of its row of R⁻¹.
bool DenseFace::negligible(Index j, double coef) {
  const Index at = position(j), later = qr_.size() - at;
  if (abs(coef) * norms_[j] > kSuspect * size_) return false;
  std::fill_n(small_.begin() + at, later, 0.0);
  small_[at] = 1;
  qr_.solve_transposed(small_.data(), at);
  return abs(coef) <= rounding() / 4 * norm(later, small_.data() + at);
}

void DenseFace::express(Index j, double* w) {
  split_column(j);
  qr_.solve(small_.data());
  scatter(small_.data(), w);
}

void DenseFace::advance(double time) {
  for (Index i = 0; i < rows_; ++i) q_[i] += time * (residual_[i] - lam_ * q_[i]);
}

void DenseFace::finish(double* z, double* q, double* y) {
  if (!at_rest()) {
    q_ = bias_;
    if (norm(rows_, unfitted_.data()) > rounding()) {
      for (Index i = 0; i < rows_; ++i) q_[i] += unfitted_[i] / lam_;
    }
  }
  for (int pass = 0; pass < 2; ++pass) {
    for (Index i = 0; i < qr_.size(); ++i) {
      small_[i] = signs_[i] - dot(rows_, matrix_.column(passive_[i]), q_.data());
    }
    qr_.solve_transposed(small_.data());
    add_product(qr_.q(), 1, small_.data(), q_.data());
  }
  refine_coefficients(z);
  restore_feasibility(y);
  std::ranges::copy(q_, q);
}

void DenseFace::refine_coefficients(double* z) {
  for (Index i = 0; i < rows_; ++i) long_[i] = b_[i] - lam_ * q_[i];
  add_product(matrix_, -1, z, long_.data());
  multiply_transposed(qr_.q(), long_.data(), small_.data());
  qr_.solve(small_.data());
  for (Index i = 0; i < qr_.size(); ++i) {
    const double refined = z[passive_[i]] + small_[i];
    z[passive_[i]] = refined * signs_[i] > 0 ? refined : 0;
  }
}

// q inherits the rounding of b divided by λ, which can carry it across a constraint that is tight
// with a zero coefficient. It is moved back, along the constraints that already hold.
void DenseFace::restore_feasibility(double* y) {
  for (bool moved = true; moved;) {
    moved = false;
    for (Index j = 0; j < columns(); ++j) {
      y[j] = dot(rows_, matrix_.column(j), q_.data());
      if (abs(y[j]) <= 1 + 64 * kEpsilon || position(j) < qr_.size()) continue;
      poll();
      const Index k = qr_.size();
      const double sign = std::copysign(1.0, y[j]);
      if (!add(j, sign)) continue;
      add_multiple(rows_, (sign - y[j]) / qr_.r(k)[k], qr_.q().column(k), q_.data());
      moved = true;
    }
  }
}

bool DenseFace::at_rest() {
  for (Index i = 0; i < rows_; ++i) long_[i] = residual_[i] - lam_ * q_[i];
  return norm(rows_, long_.data()) <= rounding();
}

Index DenseFace::position(Index j) const {
  return std::ranges::find(passive_, j) - passive_.begin();
}

double DenseFace::split_column(Index j) {
  std::copy_n(matrix_.column(j), rows_, long_.begin());
  return qr_.split(long_.data(), small_.data());
}

void DenseFace::scatter(const double* passive, double* full) const {
  std::fill_n(full, columns(), 0.0);
  for (Index i = 0; i < qr_.size(); ++i) full[passive_[i]] = passive[i];
}

}  // namespace opreg::di
