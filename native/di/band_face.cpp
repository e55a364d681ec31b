#include "di/band_face.hpp"

#include <algorithm>

#include "linalg/rotation.hpp"

namespace opreg::di {
namespace {

struct Envelope {
  std::vector<Index> first_row, end_row;
  Index width = 1;
};

Envelope envelope(const Csr& d) {
  Envelope e{std::vector<Index>(d.columns, d.rows), std::vector<Index>(d.columns, 0)};
  for (Index j = 0; j < d.rows; ++j) {
    for (Index k = d.starts[j]; k < d.starts[j + 1]; ++k) {
      e.first_row[d.indices[k]] = std::min(e.first_row[d.indices[k]], j);
      e.end_row[d.indices[k]] = j + 1;
    }
  }
  for (Index i = 1; i < d.columns; ++i) e.end_row[i] = std::max(e.end_row[i], e.end_row[i - 1]);
  for (Index i = d.columns - 1; i >= 0; --i) {
    const Index next = i + 1 < d.columns ? e.first_row[i + 1] : d.rows;
    e.first_row[i] = std::min({e.first_row[i], next, e.end_row[i]});
    e.width = std::max(e.width, e.end_row[i] - e.first_row[i]);
  }
  return e;
}

}  // namespace

Index band_width(const Csr& d) { return envelope(d).width; }

BandFace::BandFace(const Csr& d, const double* b, const double* weights, double lam)
    : d_(d), b_(b), lam_(lam), weights_(d.columns, 1.0), end_changed_(d.rows) {
  Envelope e = envelope(d);
  width_ = e.width;
  first_row_ = std::move(e.first_row);
  end_row_ = std::move(e.end_row);
  taps_.resize(d.columns * width_);
  for (Index j = 0; j < d.rows; ++j) {
    for (Index k = d.starts[j]; k < d.starts[j + 1]; ++k) {
      taps_[d.indices[k] * width_ + j - first_row_[d.indices[k]]] = d.values[k];
    }
  }
  if (weights) std::copy_n(weights, d.columns, weights_.begin());
  for (auto* v : {&signs_, &z_, &empty_pivots_}) v->resize(d.rows);
  u_.resize(d.rows + width_);  // the band may run past the last row
  free_.resize(d.rows + width_);
  factor_.resize(d.rows * (width_ + 1));
  for (auto* v : {&load_, &change_}) v->resize(d.columns);
  for (Index i = 0; i < d.columns; ++i) {
    load_[i] = weights_[i] * b[i];
    largest_sample_ = max(largest_sample_, abs(b[i]));
  }
  // A ridge far below rounding. Without it a pivot can decay until its reciprocal overflows.
  for (Index j = 0; j < d.rows; ++j) {
    double square = 0;
    for (Index k = d.starts[j]; k < d.starts[j + 1]; ++k) {
      square += d.values[k] * d.values[k] / weights_[d.indices[k]];
    }
    free_[j] = square > 0;
    empty_pivots_[j] = 1e80 / square;
  }
}

bool BandFace::add(Index j, double sign) {
  if (!free_[j]) return false;
  set_sign(j, sign);
  return true;
}

void BandFace::remove(Index j) { set_sign(j, 0); }

void BandFace::set_sign(Index j, double sign) {
  signs_[j] = sign;
  u_[j] = lam_ * sign;
  z_[j] = 0;
  free_[j] = sign == 0;
  only_added_ = sign != 0 && first_changed_ >= end_changed_;
  first_changed_ = std::min(first_changed_, j);
  end_changed_ = std::max(end_changed_, j + 1);
  for (Index k = d_.starts[j]; k < d_.starts[j + 1]; ++k) {
    const Index i = d_.indices[k];
    double adjoint = 0;
    for (Index row = first_row_[i]; row < end_row_[i]; ++row) adjoint += tap(i, row) * signs_[row];
    load_[i] = weights_[i] * b_[i] - lam_ * adjoint;
  }
}

void BandFace::solve(double* z) {
  if (first_changed_ < end_changed_) {
    // Rows share a sample only if they are fewer than `width_` apart.
    Index first = first_changed_, end = end_changed_;
    for (Index j = first - 1; j >= 0 && first - j < width_; --j) first = free_[j] ? j : first;
    for (Index j = end; j < d_.rows && j - end + 1 < width_; ++j) end = free_[j] ? j + 1 : end;
    switch (width_) {
      case 2:
        solve_piece<2>(first, end);
        break;
      case 3:
        solve_piece<3>(first, end);
        break;
      case 4:
        solve_piece<4>(first, end);
        break;
      case 5:
        solve_piece<5>(first, end);
        break;
      default:
        solve_piece<0>(first, end);
    }
    first_changed_ = d_.rows;
    end_changed_ = 0;
  }
  std::ranges::copy(z_, z);
}

template <int kWidth>
void BandFace::solve_piece(Index first_row, Index end_row) {
  const Index width = kWidth ? kWidth : width_;
  const Index first = std::ranges::upper_bound(end_row_, first_row) - end_row_.begin();
  const Index end = std::ranges::lower_bound(first_row_, end_row) - first_row_.begin();
  double window[kWidth ? kWidth : kWidestBand];

  if (only_added_) {
    rotate_out<kWidth>(first_changed_, end_row);
  } else {
    std::fill_n(factor_row(first_row), (end_row - first_row) * (width + 1), 0.0);
    for (Index j = first_row; j < end_row; ++j) *factor_row(j) = empty_pivots_[j];
    for (Index i = first; i < end; ++i) {
      const Index j = first_row_[i];
      for (Index k = 0; k < width; ++k) window[k] = taps_[i * width + k] * free_[j + k];
      rotate_in<kWidth>(j, window, weights_[i], load_[i]);
    }
  }

  std::copy_n(&u_[end_row - 1], width, window);
  for (Index j = end_row - 1; j >= first_row; --j) {
    window[0] = u_[j];
    if (free_[j]) {
      const double* row = factor_row(j);
      window[0] = row[width];
      for (Index k = width - 1; k > 0; --k) window[0] -= row[k] * window[k];
      u_[j] = window[0];
    }
    for (Index k = width - 1; k > 0; --k) window[k] = window[k - 1];
  }

  for (Index i = first; i < end; ++i) {
    double adjoint = 0;
    for (Index k = 0; k < width; ++k) adjoint += taps_[i * width + k] * u_[first_row_[i] + k];
    change_[i] = adjoint / weights_[i];
  }
  const Index last = std::min(end_row + width, d_.rows);
  for (Index j = std::max<Index>(first_row - width, 0); j < last; ++j) {
    if (free_[j]) continue;
    double activity = 0;
    for (Index k = d_.starts[j]; k < d_.starts[j + 1]; ++k) {
      activity += d_.values[k] * (b_[d_.indices[k]] - change_[d_.indices[k]]);
    }
    z_[j] = activity;
  }
}

// Adds the equation Σ incoming[k]·u[j + k] = load, of weight 1/variance, to the factor.
template <int kWidth>
[[gnu::always_inline]] inline void BandFace::rotate_in(Index j, double* incoming, double variance,
                                                       double load) {
  const Index width = kWidth ? kWidth : width_;
#pragma GCC unroll 5
  for (Index k = 0; k < width; ++k) {
    if (incoming[k] == 0) continue;
    double* row = factor_row(j + k);
    const Rotation<double> rotation(incoming[k], variance, row[0]);
    for (Index later = k + 1; later < width; ++later)
      rotation.apply(row[later - k], incoming[later]);
    rotation.apply(row[width], load);
  }
}

// With uⱼ fixed, row j of the factor is one equation too many, and passes into the rows below.
template <int kWidth>
void BandFace::rotate_out(Index j, Index end_row) {
  const Index width = kWidth ? kWidth : width_;
  double incoming[kWidth ? kWidth : kWidestBand];
  std::copy_n(factor_row(j), width, incoming);
  double variance = incoming[0], load = factor_row(j)[width] - u_[j];
  while (++j < end_row) {
    for (Index k = 1; k < width; ++k) incoming[k - 1] = incoming[k];
    incoming[width - 1] = 0;
    if (!free_[j]) {
      load -= incoming[0] * u_[j];
      continue;
    }
    double* row = factor_row(j);
    const Rotation<double> rotation(incoming[0], variance, row[0]);
    for (Index k = 1; k < width; ++k) rotation.apply(row[k], incoming[k]);
    rotation.apply(row[width], load);
  }
}

double BandFace::correlate(double* correlation) const {
  std::copy_n(u_.begin(), d_.rows, correlation);
  return 1;
}

double BandFace::misfit() const {
  Pack sums{};
  Index i = 0;
  for (; i + kLanes <= d_.columns; i += kLanes) {
    sums += load(&weights_[i]) * load(&change_[i]) * load(&change_[i]);
  }
  double sum = sum_of(sums);
  for (; i < d_.columns; ++i) sum += weights_[i] * change_[i] * change_[i];
  return sum;
}

// The uⱼ that moves the samples of row j by no more than their rounding.
double BandFace::noise(Index j) const {
  double size = 0, reach = 0;
  for (Index k = d_.starts[j]; k < d_.starts[j + 1]; ++k) {
    size += abs(b_[d_.indices[k]]);
    reach += abs(d_.values[k]) / weights_[d_.indices[k]];
  }
  return 4 * kEpsilon * (lam_ + (reach > 0 ? size / reach : 0));
}

bool BandFace::negligible(Index j, double coef) const {
  double size = 0;
  for (Index k = d_.starts[j]; k < d_.starts[j + 1]; ++k) {
    const Index i = d_.indices[k];
    double adjoint = 0;
    for (Index row = first_row_[i]; row < end_row_[i]; ++row) adjoint += abs(tap(i, row) * u_[row]);
    size += abs(d_.values[k]) * (largest_sample_ + adjoint / weights_[i]);
  }
  return abs(coef) <= 8 * kEpsilon * size;
}

void BandFace::write_signal(double* x) const {
  for (Index i = 0; i < d_.columns; ++i) x[i] = b_[i] - change_[i];
}

}  // namespace opreg::di
