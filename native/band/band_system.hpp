// The System (see interior/system.hpp) of a window of a banded problem, with H diagonal.
#pragma once

#include "band/newton_forms.hpp"

namespace opreg {

template <class Precision>
class BandSystem {
  using Wide = DoubleDouble<Pack>;

 public:
  using Real = Precision;
  using Lane = Pack;

  explicit BandSystem(const Window& window)
      : window_(window), d_(window.d), work_(window), primal_(work_), dual_(work_) {}

  // Call when the window has been loaded. `mass_factor` scales H in the primal factor alone.
  void reset(double mass_factor = 1) {
    work_.reset();
    diagonal_.resize(d_.columns());
    Pack softness = splat<Pack>(1);
    for (Index j = 0; j < d_.columns(); ++j) {
      const Pack scale = max(window_.mass[j], splat<Pack>(window_.soft_mass));
      diagonal_[j] = max(mass_factor * window_.mass[j], kProximal * scale);
      softness =
          select(diagonal_[j] < scale, max(softness, scale * reciprocal(diagonal_[j])), softness);
    }
    softness_ = max_of(softness);
    if constexpr (Machine<Real>) {
      has_dual_form_ = d_.depth == 1 && softness_ == 1;
      if (has_dual_form_) dual_.reset();
    }
  }

  // Cholesky's error grows like ε·condition, and that of rotations like ε²·condition. Rounding also
  // pushes missing samples about, and the dual of dependent rows, where nothing brings them back.
  // The rungs are then closer together, so that no more condition is used than is needed.
  Ladder ladder() const {
    static constexpr double kPlain[] = {1e12, 1e17, 1e22}, kPlainSoft[] = {1e5, 1e10, 1e15, 1e20};
    static constexpr double kWide[] = {1e25, 1e50},
                            kWideSoft[] = {1e11, 1e16, 1e21, 1e28, 1e38, 1e50};
    if constexpr (Machine<Real>)
      return softness_ > 1 ? Ladder{kPlainSoft, 3, 0} : Ladder{kPlain, 2, 1};
    if (softness_ > 1) return {kWideSoft, 5, 0};
    return d_.depth > 1 ? Ladder{kWideSoft + 1, 4, 1} : Ladder{kWide, 1, 0};
  }

  Index rows() const { return d_.rows(); }
  Index stride() const { return d_.depth; }
  bool may_be_redundant() const { return d_.depth > 1; }
  const Pack* schur_diagonal() const { return window_.schur_diagonal.data(); }
  const Pack* theta_scale() const { return schur_diagonal(); }
  UnitBox<Pack> intervals() const { return {}; }
  Real* dual_step() { return work_.dual_step(); }
  double log_determinant() { return work_.ldl.log_determinant(); }

  void start(Point<Real>& point) {
    is_at_data_ = window_.starts_at_data;
    point.x.assign(window_.start.begin(), window_.start.end());
    point.dual.assign(window_.start_dual.begin(), window_.start_dual.end());
  }

  void measure(Point<Real>& point) {
    measure_activity(point);
    point.residual.assign(d_.columns(), Real{});
    if (!is_at_data_) measure_residual(point);
  }

  void add_dual_step(Point<Real>& point) {
    is_at_data_ = false;
    d_.with_shape<Real>([&](auto width, auto depth) {
      for (Index j = 0; j < d_.columns(); ++j) {
        point.residual[j] += d_.column_product(j, width, depth, work_.dual_step());
      }
    });
    d_.fold_tails(point.residual.data());
  }

  void settle(Point<Real>& point) {
    if constexpr (Machine<Real>) {
      if (has_dual_form_ && !is_at_data_) dual_.absorb_residual(point);
    }
  }

  void factor(const Pack* theta, double condition) {
    const bool stable = condition * softness_ > kCholeskyLimit;
    in_dual_form_ = has_dual_form_ && !stable;
    if constexpr (Machine<Real>) {
      if (in_dual_form_) return dual_.factor(theta);
    }
    primal_.factor(diagonal_.data(), theta, stable);
  }

  void solve(const Point<Real>& point, const Pack* target) {
    in_form([&](auto& form) { form.solve(point, target); });
  }

  void advance(Point<Real>& point, double length) {
    is_at_data_ = false;
    in_form([&](auto& form) { form.advance(point, splat<Pack>(length)); });
  }

  Energies energies(const Point<Real>& point) const {
    Pack misfit{}, size{}, step{}, residual{};
    for (Index j = 0; j < d_.length; ++j) {
      const Pack mass = window_.mass[j], x = rounded(point.x[j]), dx = rounded(work_.step[j]);
      const Pack r = rounded(point.residual[j]);
      misfit += mass * (x - window_.b[j]) * (x - window_.b[j]);
      size += mass * x * x;
      step += mass * dx * dx;
      residual += window_.inverse_scale[j] * r * r;
    }
    return {sum_of(misfit), sum_of(size), sum_of(step), sum_of(residual)};
  }

  Residuals residuals(const Point<Real>& point) const {
    Pack curved{}, free{}, free_step{}, lightness = splat<Pack>(1);
    for (Index j = 0; j < d_.length; ++j) {
      const Pack r = rounded(point.residual[j]), energy = window_.inverse_scale[j] * r * r;
      if (!window_.weighted) {
        curved += energy;
        continue;
      }
      const auto missing = window_.mass[j] == 0;
      const Pack light = select(missing, Pack{}, 1 / (window_.mass[j] * window_.inverse_scale[j]));
      const Pack dx = rounded(work_.step[j]);
      curved += light * energy;
      free += select(missing, energy, Pack{});
      free_step += select(missing, window_.soft_mass * dx * dx, Pack{});
      lightness = max(lightness, light);
    }
    return {sum_of(curved), sum_of(free), sum_of(free_step), max_of(lightness)};
  }

  double dual_infeasibility(const Point<Real>& point) const {
    Pack largest{};
    for (Index j = 0; softness_ > 1 && j < d_.length; ++j) {
      Pack norm{};
      const auto add = [&](Index, const Pack* taps, int t) { norm += abs(taps[t]); };
      if (j < d_.width) {
        d_.for_rows_at_column(d_.length + j, d_.width, d_.depth, add);
        norm = rotated(norm, -1);
      }
      d_.for_rows_at_column(j, d_.width, d_.depth, add);
      largest = max(largest, select(window_.mass[j] == 0 && norm > 0,
                                    abs(rounded(point.residual[j])) / norm, Pack{}));
    }
    return max_of(largest);
  }

  void activity_noise(const Point<Real>& point, Pack* noise) const {
    d_.with_shape<Real>([&](auto width, auto depth) {
      for (Index k = 0, i = 0; k < d_.length; ++k) {
        for (int r = 0; r < depth; ++r, ++i) {
          Pack sum{};
          repeat(plus_one(width),
                 [&](int t) { sum += abs(d_.taps_of(i)[t] * rounded(point.x[k + t])); });
          noise[i] = kActivityNoise * sum;
        }
      }
    });
  }

 private:
  static constexpr double kCholeskyLimit = Machine<Real> ? 1.01e12 : 1.01e25;
  // The factor holds a missing sample by this share of its scale, which the residual does not see.
  static constexpr double kProximal = Machine<Real> ? 1e-7 : 1e-15;

  void measure_activity(Point<Real>& point) const {
    point.activity.resize(d_.rows());
    d_.with_shape<Real>([&](auto width, auto depth) {
      for (Index j = 0; j < d_.length; ++j) {
        repeat(depth, [&](int r) {
          const Pack* taps = d_.taps_of(j * depth + r);
          WideSum<Pack> activity;
          repeat(plus_one(width), [&](int t) { activity.add(taps[t], point.x[j + t]); });
          point.activity[j * depth + r] = narrowed<Real>(activity.value());
        });
      }
    });
  }

  void measure_residual(Point<Real>& point) {
    Real* dual = work_.dual_step();
    std::ranges::copy(point.dual, dual);
    // The two shares of a seam cancel, so they are added before they are rounded.
    std::array<Wide, 2 * kMaxWidth> seam;
    d_.with_shape<Real>([&](auto width, auto depth) {
      for (Index j = 0; j < d_.columns(); ++j) {
        WideSum<Pack> sum(window_.outside_adjoint[j]);
        d_.for_rows_at_column(j, width, depth,
                              [&](Index i, const Pack* taps, int t) { sum.add(taps[t], dual[i]); });
        if (j >= d_.length) {
          seam[width + j - d_.length] = sum.value();
          continue;
        }
        sum.add(window_.mass[j], point.x[j] - Real(window_.b[j]));
        point.residual[j] = narrowed<Real>(sum.value());
        if (j < width) seam[j] = sum.value();
      }
    });
    for (int c = 0; c < d_.width; ++c) {
      point.residual[c] = narrowed<Real>(seam[c] + rotated(seam[d_.width + c], -1));
    }
  }

  template <class Use>
  void in_form(Use use) {
    if constexpr (Machine<Real>) {
      if (in_dual_form_) return use(dual_);
    }
    use(primal_);
  }

  const Window& window_;
  const LaneRows& d_;
  Workspace<Real> work_;
  PrimalForm<Real> primal_;
  std::conditional_t<Machine<Real>, DualForm, Workspace<Real>&> dual_;  // only in double precision
  std::vector<Pack> diagonal_;
  double softness_ = 1;
  bool has_dual_form_ = false, in_dual_form_ = false;
  bool is_at_data_ = false;  // no step has yet left the window's start at the data
};

}  // namespace opreg
