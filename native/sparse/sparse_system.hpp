// The System (see interior/system.hpp) of a SparseProblem. It factors the quasi-definite matrix
// [H Dᵀ; D −Θ], in which the multipliers are unknowns like any other.
#pragma once

#include <algorithm>
#include <array>

#include "interior/system.hpp"
#include "linalg/sparse/sparse_ldl.hpp"
#include "sparse/solver.hpp"

namespace opreg {

struct Regularisation {
  Ladder dual;
  double primal;  // of a free unknown, as a share of its `hold`
};

template <class Precision, class Ends = UnitBox<double>>
class SparseSystem {
 public:
  using Real = Precision;
  using Lane = double;

  SparseSystem(const SparseProblem& problem, const SparsePattern& pattern,
               Regularisation regularisation, const Answer& start)
      : problem_(problem),
        k_(problem.coupling),
        unknowns_(problem.unknowns),
        regularisation_(regularisation),
        start_(start),
        ldl_(pattern, k_),
        schur_diagonal_(rows()),
        diagonal_(k_.rows),
        step_(k_.rows, Real(0.0)) {
    for (Index i = 0; i < rows(); ++i) {
      for_entries(unknowns_ + i,
                  [&](Index j, double d) { schur_diagonal_[i] += d * d / abs(problem.scale[j]); });
    }
  }

  void reset(double mass_factor = 1) { mass_factor_ = mass_factor; }

  Ladder ladder() const { return regularisation_.dual; }
  Index rows() const { return k_.rows - unknowns_; }
  Index stride() const { return 0; }
  bool may_be_redundant() const { return problem_.may_be_redundant; }
  const double* schur_diagonal() const { return schur_diagonal_.data(); }
  const double* theta_scale() const { return schur_diagonal(); }
  Ends intervals() const {
    if constexpr (Ends::kIsUnitBox) {
      return {};
    } else {
      return problem_.intervals;
    }
  }
  Real* dual_step() { return step_.data() + unknowns_; }
  double log_determinant() const { return ldl_.log_determinant(); }

  void start(Point<Real>& point) const {
    point.x.assign(start_.x, start_.x + unknowns_);
    point.dual.assign(start_.dual, start_.dual + rows());
  }

  void measure(Point<Real>& point) const {
    point.residual.resize(unknowns_);
    point.activity.resize(rows());
    for (Index i = 0; i < k_.rows; ++i) {
      WideSum<double> sum(problem_.constant[i]);
      for_entries(i, [&](Index j, double entry) {
        sum.add(entry, j < unknowns_ ? point.x[j] : point.dual[j - unknowns_]);
      });
      if (i < unknowns_) sum.add(problem_.diagonal[i], point.x[i] - Real(problem_.centre[i]));
      if (is_curved(i)) sum.add(-curvature(i), point.dual[i - unknowns_]);
      (i < unknowns_ ? point.residual[i] : point.activity[i - unknowns_]) =
          narrowed<Real>(sum.value());
    }
  }

  void add_dual_step(Point<Real>& point) const {
    for (Index i = unknowns_; i < k_.rows; ++i) {
      for_entries(i, [&](Index j, double d) { point.residual[j] += d * step_[i]; });
      if (is_curved(i)) point.activity[i - unknowns_] -= curvature(i) * step_[i];
    }
  }

  void settle(Point<Real>&) const {}

  void factor(const double* theta, double /*condition*/) {
    for (Index i = unknowns_; i < k_.rows; ++i)
      diagonal_[i] = Real(-theta[i - unknowns_] - curvature(i));
    for (Index j = 0; j < unknowns_; ++j) {
      // An unknown that nothing resists is held lightly, but above the rounding of its active rows.
      double least = regularisation_.primal * problem_.hold[j];
      for_entries(j, [&](Index i, double d) {
        if (i >= unknowns_) least -= 16 * kRoundoff<Real> * d * d / rounded(diagonal_[i]);
      });
      const double own = mass_factor_ * problem_.diagonal[j];
      diagonal_[j] = Real(abs(own) > abs(least) ? own : least);
    }
    ldl_.factor(diagonal_.data());
  }

  void solve(const Point<Real>& point, const double* target) {
    for (Index j = 0; j < unknowns_; ++j) step_[j] = -point.residual[j];
    for (Index i = 0; i < rows(); ++i)
      step_[unknowns_ + i] = Real(target ? target[i] : 0.0) - point.activity[i];
    ldl_.solve(step_.data());
  }

  void advance(Point<Real>& point, double length) const {
    for (Index i = 0; i < k_.rows; ++i) {
      Real change(0.0);
      for_entries(i, [&](Index j, double entry) { change += entry * step_[j]; });
      if (i < unknowns_) {
        point.x[i] += length * step_[i];
        point.residual[i] += length * (change + problem_.diagonal[i] * step_[i]);
      } else {
        if (is_curved(i)) change -= curvature(i) * step_[i];
        point.dual[i - unknowns_] += length * step_[i];
        point.activity[i - unknowns_] += length * change;
      }
    }
  }

  Energies energies(const Point<Real>& point) const {
    Energies sums{};
    for (Index j = 0; j < unknowns_; ++j) {
      const double mass = abs(problem_.diagonal[j]), x = rounded(point.x[j]);
      const double dx = rounded(step_[j]), r = rounded(point.residual[j]);
      sums.misfit += mass * (x - problem_.centre[j]) * (x - problem_.centre[j]);
      sums.size += std::max(problem_.scale[j], 0.0) * x * x;
      sums.step += mass * dx * dx;
      sums.residual += r * r / abs(problem_.scale[j]);
    }
    for (Index i = unknowns_; !Ends::kIsUnitBox && i < k_.rows; ++i) {
      const double y = rounded(point.dual[i - unknowns_]), dy = rounded(step_[i]);
      sums.misfit += curvature(i) * y * y;
      sums.step += curvature(i) * dy * dy;
    }
    return sums;
  }

  Residuals residuals(const Point<Real>& point) const {
    Residuals sums{0, 0, 0, 1};
    for (Index j = 0; j < unknowns_; ++j) {
      const double curvature = abs(problem_.diagonal[j]), scale = abs(problem_.scale[j]);
      const double dx = rounded(step_[j]), r = rounded(point.residual[j]);
      if (curvature > 0) {
        sums.curved += r * r / curvature;
        sums.lightness = max(sums.lightness, scale / curvature);
      } else {
        sums.free += r * r / scale;
        sums.free_step += scale * dx * dx;
      }
    }
    return sums;
  }

  double dual_infeasibility(const Point<Real>& point) const {
    double largest = 0;
    for (Index j = 0; j < unknowns_; ++j) {
      // Rows come last, so this is an unknown on which nothing but the penalty acts.
      const Index first = k_.starts[j];
      if (problem_.diagonal[j] != 0 || first == k_.starts[j + 1] || k_.indices[first] < unknowns_)
        continue;
      double norm = 0;
      for_entries(j, [&](Index, double d) { norm += abs(d); });
      largest = max(largest, abs(rounded(point.residual[j])) / norm);
    }
    return largest;
  }

  void activity_noise(const Point<Real>& point, double* noise) const {
    for (Index i = 0; i < rows(); ++i) {
      double sum = abs(problem_.constant[unknowns_ + i]);
      for_entries(unknowns_ + i, [&](Index j, double d) { sum += abs(d * rounded(point.x[j])); });
      noise[i] = kActivityNoise * sum;
    }
  }

 private:
  // Of a row, by its number in the coupling.
  double curvature(Index i) const {
    return Ends::kIsUnitBox ? 0 : problem_.curvature[i - unknowns_];
  }
  bool is_curved(Index i) const { return i >= unknowns_ && curvature(i) != 0; }

  template <class Visit>
  void for_entries(Index row, Visit visit) const {
    for (Index k = k_.starts[row]; k < k_.starts[row + 1]; ++k) visit(k_.indices[k], k_.values[k]);
  }

  const SparseProblem& problem_;
  const Csr& k_;
  Index unknowns_;
  Regularisation regularisation_;
  Answer start_;
  SparseLdl<Real> ldl_;
  std::vector<double> schur_diagonal_;
  std::vector<Real> diagonal_, step_;
  double mass_factor_ = 1;
};

}  // namespace opreg
