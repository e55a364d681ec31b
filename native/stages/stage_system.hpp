// The System (see interior/system.hpp) of a StageProblem. In a point, x holds all the unknowns,
// and the residual in a multiplier's slot is the defect of its equation.
#pragma once

#include <algorithm>

#include "interior/system.hpp"
#include "stages/riccati.hpp"

namespace opreg {

// Precision is Pack or DoubleDouble<double>. The method sees packs of consecutive rows, and the
// recursion sees the same memory as scalars.
template <class Precision>
class StageSystem {
 public:
  using Real = Precision;
  using Lane = decltype(rounded(Real{}));
  using Scalar = std::conditional_t<Machine<Real>, double, Real>;
  static constexpr Index kWidth = sizeof(Lane) / sizeof(double);

  StageSystem(const StageProblem& problem, const Answer& start)
      : problem_(problem),
        start_(start),
        riccati_(problem),
        low_(packed<Lane>(problem.intervals.low, problem.rows, -1)),
        high_(packed<Lane>(problem.intervals.high, problem.rows, 1)),
        inside_(packed<Lane>(problem.intervals.inside, problem.rows, 0)),
        curvature_(packed<Lane>(problem.curvature, problem.rows, 0)),
        schur_diagonal_(rows(), splat<Lane>(1)),
        theta_scale_(rows(), splat<Lane>(1)),
        stiffness_(rows()),
        dual_step_(rows()),
        weights_(problem.unknowns()),
        step_(problem.unknowns()) {
    measure_norms();
    const double longest_run = std::pow(double(problem.stages), 2 * problem.order);
    for (Index r = 0; r < problem.rows; ++r) {
      const bool on_control = problem.places[r] % problem.slots() == problem.order;
      if (on_control) controls_.push_back({r, problem.places[r] / problem.slots()});
      flat(schur_diagonal_)[r] = norms_[problem.places[r]];
      flat(theta_scale_)[r] = 1 / (problem.scale * (on_control ? longest_run : 1));
    }
    for (Index i = 0; i < problem.stages; ++i) {
      if (problem.mass[i] > 0) lightness_ = max(lightness_, problem.scale / problem.mass[i]);
    }
  }

  // On a face with many minimisers x drifts, and a stiff row magnifies the rounding of that drift
  // by the square of the condition number. The finish therefore starts on a low rung.
  Ladder ladder() const {
    static constexpr double kPlain[] = {1e7, 1e10, 1e13, 1e16}, kWide[] = {1e18, 1e26, 1e34};
    return Machine<Real> ? Ladder{kPlain, 3, 0} : Ladder{kWide, 2, 0};
  }
  Index rows() const { return std::ssize(low_); }
  Index stride() const { return 0; }
  bool may_be_redundant() const { return true; }
  const Lane* schur_diagonal() const { return schur_diagonal_.data(); }
  const Lane* theta_scale() const { return theta_scale_.data(); }
  Intervals<Lane> intervals() const { return {low_.data(), high_.data(), inside_.data()}; }
  Real* dual_step() { return dual_step_.data(); }

  void start(Point<Real>& point) const {
    point.x = packed<Real>(start_.x, problem_.unknowns(), 0);
    point.dual = packed<Real>(start_.dual, problem_.rows, 0);
  }

  void measure(Point<Real>& point) {
    point.residual.assign(point.x.size(), Real{});
    point.activity.assign(rows(), Real{});
    const Scalar *z = flat(point.x), *dual = flat(point.dual);
    sums_.assign(problem_.unknowns(), WideSum<double>());
    for (Index r = 0; r < problem_.rows; ++r) {
      sums_[problem_.places[r]].add(1.0, dual[r]);
      WideSum<double> activity(problem_.offsets[r]);
      activity.add(1.0, z[problem_.places[r]]);
      activity.add(-problem_.curvature[r], dual[r]);
      flat(point.activity)[r] = narrowed<Scalar>(activity.value());
    }
    riccati_.with_order([&](auto order) {
      for (Index i = 0; i < problem_.stages; ++i) {
        WideSum<double>* sums = sums_.data();
        sums[i * (2 * order + 1)].add(-problem_.mass[i], problem_.b[i]);
        for_entries(order, i, [&](Index j, double entry, Index k) { sums[j].add(entry, z[k]); });
      }
    });
    for (Index j = 0; j < problem_.unknowns(); ++j) {
      flat(point.residual)[j] = narrowed<Scalar>(sums_[j].value());
    }
  }

  void add_dual_step(Point<Real>& point) const { add_dual_step(point, 1); }
  void settle(Point<Real>&) const {}

  void factor(const Lane* theta, double condition) {
    const double proximal = kProximal * problem_.scale / max(condition, ladder().condition[0]);
    std::ranges::fill(weights_, problem_.scale / kInactive);
    for (Index i = 0; i < problem_.stages; ++i) {
      const double mass = problem_.mass[i];
      weights_[i * problem_.slots()] = mass > 0 ? mass : proximal;
    }
    for (Index r = 0; r < rows(); ++r) stiffness_[r] = reciprocal(theta[r] + curvature_[r]);
    for (Index r = 0; r < problem_.rows; ++r) weights_[problem_.places[r]] += flat(stiffness_)[r];
    riccati_.factor(weights_.data());
    stiff_rows_.clear();
    for (const Control control : controls_) {
      if (riccati_.is_stiff(control.stage)) stiff_rows_.push_back(control);
    }
  }

  void solve(const Point<Real>& point, const Lane* target) {
    const Scalar* residual = flat(point.residual);
    Scalar* force = flat(dual_step_);
    for (Index r = 0; r < rows(); ++r) {
      dual_step_[r] = stiffness_[r] * (point.activity[r] - Real(target ? target[r] : Lane{}));
    }
    std::copy_n(residual, problem_.unknowns(), step_.data());
    for (Index r = 0; r < problem_.rows; ++r) step_[problem_.places[r]] += force[r];
    riccati_.solve(step_.data(), residual);
    for (Index r = 0; r < problem_.rows; ++r)
      force[r] += flat(stiffness_)[r] * step_[problem_.places[r]];

    // That sum cancels in a stiff row. One on a control can be found from the balance of forces.
    const int order = problem_.order;
    for (const auto [r, i] : stiff_rows_) {
      const Index j = problem_.places[r];
      force[r] = -(residual[j] + problem_.spacings[(i + 1) * order - 1] * step_[j + order]);
    }
  }

  void advance(Point<Real>& point, double length) const {
    Scalar *z = flat(point.x), *residual = flat(point.residual), *activity = flat(point.activity);
    for (Index j = 0; j < problem_.unknowns(); ++j) z[j] += length * step_[j];
    riccati_.with_order([&](auto order) {
      const Scalar* step = step_.data();
      for (Index i = 0; i < problem_.stages; ++i) {
        const Index first = i * (2 * order + 1);
        std::array<Scalar, 2 * kMaxOrder + 1> change{};
        for_entries(order, i,
                    [&](Index j, double entry, Index k) { change[j - first] += entry * step[k]; });
        repeat(order, [&](int m) {
          residual[first + m] += length * change[m];
          residual[first + order + 1 + m] += length * change[order + 1 + m];
        });
        residual[first + order] += length * change[order];
      }
    });
    for (Index r = 0; r < problem_.rows; ++r) activity[r] += length * step_[problem_.places[r]];
    for (Index r = 0; r < rows(); ++r) point.dual[r] += splat<Lane>(length) * dual_step_[r];
    add_dual_step(point, length);
  }

  Energies energies(const Point<Real>& point) const {
    Energies sums{};
    for (Index i = 0, j = 0; i < problem_.stages; ++i, j += problem_.slots()) {
      const double mass = problem_.mass[i], x = rounded(flat(point.x)[j]), dx = rounded(step_[j]);
      sums.misfit += mass * (x - problem_.b[i]) * (x - problem_.b[i]);
      sums.size += problem_.scale * x * x;
      sums.step += mass * dx * dx;
    }
    Lane misfit{}, step{};
    for (Index r = 0; r < rows(); ++r) {
      misfit += curvature_[r] * rounded(point.dual[r]) * rounded(point.dual[r]);
      step += curvature_[r] * rounded(dual_step_[r]) * rounded(dual_step_[r]);
    }
    const Residuals parts = residuals(point);
    return {sums.misfit + sum_of(misfit), sums.size, sums.step + sum_of(step),
            parts.curved / lightness_ + parts.free};
  }

  Residuals residuals(const Point<Real>& point) const {
    Residuals sums{0, 0, 0, lightness_};
    for (Index i = 0, j = 0; i < problem_.stages; ++i, j += problem_.slots()) {
      const auto energy = [&](int slot) {
        const double r = rounded(flat(point.residual)[j + slot]);
        return norms_[j + slot] * r * r;
      };
      const bool is_free = problem_.mass[i] == 0;
      double curved = is_free ? 0 : energy(0);
      for (int slot = 1; slot < problem_.slots(); ++slot) curved += energy(slot);
      sums.curved += lightness_ * curved;
      if (!is_free) continue;
      sums.free += energy(0);
      sums.free_step += problem_.scale * rounded(step_[j]) * rounded(step_[j]);
    }
    return sums;
  }

  // The residual's energy covers the missing samples.
  double dual_infeasibility(const Point<Real>&) const { return 0; }

  void activity_noise(const Point<Real>& point, Lane* noise) const {
    for (Index r = 0; r < problem_.rows; ++r) {
      const Index j = problem_.places[r];
      const double x = rounded(flat(point.x)[j - j % problem_.slots()]);
      reinterpret_cast<double*>(noise)[r] = kActivityNoise * (abs(problem_.offsets[r]) + abs(x));
    }
  }

  template <class T>
  static auto* flat(T& packs) {
    using Element = std::conditional_t<Machine<typename T::value_type>, double, Scalar>;
    using Qualified = std::conditional_t<std::is_const_v<T>, const Element, Element>;
    return reinterpret_cast<Qualified*>(packs.data());
  }

 private:
  struct Control {
    Index row, stage;
  };

  // The factor holds a free sample by this many times the scale over the condition number, which
  // the residual does not see. Any less, and rounding would push x across a face of minimisers.
  static constexpr double kProximal = 100;

  template <class T>
  static std::vector<T> packed(const double* values, Index count, double padding) {
    std::vector<T> packs((count + kWidth - 1) / kWidth, T(splat<Lane>(padding)));
    std::copy_n(values, count, flat(packs));
    return packs;
  }

  // Calls visit(j, entry, k) for the entries of the optimality conditions in the slots j of stage
  // i, but for those of the rows.
  template <class Order, class Visit>
  void for_entries(Order order, Index i, Visit visit) const {
    const Index slots = 2 * order + 1, z = i * slots, multiplier = z + order + 1;
    visit(z, problem_.mass[i], z);
    repeat(order, [&](int m) {
      if (i > 0) visit(z + m, -1.0, multiplier + m - slots);
      if (i + 1 == problem_.stages) return;
      const double h = problem_.spacings[i * order + m];
      visit(z + m, 1.0, multiplier + m);
      visit(z + m + 1, h, multiplier + m);
      visit(multiplier + m, 1.0, z + m);
      visit(multiplier + m, -1.0, z + m + slots);
      visit(multiplier + m, h, z + m + 1);
    });
  }

  void add_dual_step(Point<Real>& point, double length) const {
    for (Index r = 0; r < problem_.rows; ++r) {
      flat(point.residual)[problem_.places[r]] += length * flat(dual_step_)[r];
    }
    for (Index r = 0; r < rows(); ++r)
      point.activity[r] -= length * (curvature_[r] * dual_step_[r]);
  }

  // A force on a difference acts on x through the 1-norm of its stencil. A defect moves x by as
  // much as a whole line of running sums makes of it.
  void measure_norms() {
    const int order = problem_.order, slots = problem_.slots();
    norms_.resize(problem_.unknowns());
    std::array<double, kMaxOrder + 1> here{}, next{};
    for (Index i = problem_.stages - 1; i >= 0; --i, next = here) {
      double* norm = &norms_[i * slots];
      double reach = problem_.scale;
      here[0] = 1;
      for (int m = 0; m < order; ++m) {
        const double h = problem_.spacings[i * order + m];
        here[m + 1] = h > 0 ? (here[m] + next[m]) / h : 1;
        norm[order + 1 + m] = reach *= double(problem_.stages) * double(problem_.stages);
      }
      for (int m = 0; m <= order; ++m) norm[m] = here[m] * here[m] / problem_.scale;
    }
  }

  const StageProblem& problem_;
  Answer start_;
  Riccati<Scalar> riccati_;
  std::vector<Lane> low_, high_, inside_, curvature_, schur_diagonal_, theta_scale_, stiffness_;
  std::vector<Real> dual_step_;
  std::vector<Control> controls_, stiff_rows_;
  // For each unknown: its curvature in the factor, and the energy of a unit residual.
  std::vector<double> weights_, norms_;
  std::vector<Scalar> step_;
  std::vector<WideSum<double>> sums_;
  double lightness_ = 1;
};

}  // namespace opreg
