// Two ways to find a window's step from  HΔx + DᵀΔy = −residual,  activity + DΔx = target +
// theta·Δy.
#pragma once

#include <algorithm>

#include "band/window.hpp"
#include "interior/system.hpp"
#include "linalg/banded/lane_ldl.hpp"

namespace opreg {

// What the two forms share: the factor, and the step that they write.
template <class Real>
struct Workspace {
  explicit Workspace(const Window& window) : window(window), d(window.d), ldl(window.d) {}

  void reset() {
    padded_dual_step.assign(d.padded_rows(), Real{});
    step.assign(d.columns(), Real{});
  }
  Real* dual_step() { return padded_dual_step.data() + d.padding(); }

  const Window& window;
  const LaneRows& d;
  LaneLdl<Real> ldl;
  std::vector<Real> step, padded_dual_step;
};

// Eliminates Δy and factors H + Dᵀ diag(theta)⁻¹ D. It takes dependent rows and missing samples.
template <class Real>
class PrimalForm {
 public:
  explicit PrimalForm(Workspace<Real>& work) : work_(work), d_(work.d) {}

  void factor(const Pack* h, const Pack* theta, bool stable) {
    inverse_theta_.resize(d_.padded_rows());
    std::fill_n(inverse_theta_.begin(), d_.padding(), Real{});
    std::fill_n(inverse_theta_.rbegin(), d_.padding(), Real{});
    activity_step_.resize(d_.rows());
    Real* inverse_theta = inverse_theta_.data() + d_.padding();
    for (Index i = 0; i < d_.rows(); ++i) inverse_theta[i] = reciprocal(Real(theta[i]));
    if (stable) {
      return d_.with_shape<Real>(
          [&](auto width, auto depth) { work_.ldl.givens(width, depth, h, theta); });
    }
    d_.with_shape<Real>([&](auto width, auto depth) {
      work_.ldl.cholesky(width, [&](Index j, auto& entries) {
        repeat(width, [&](int s) { entries[s + 1] = Real{}; });
        entries[0] = j < d_.length ? h[j] : Pack{};
        d_.for_rows_at_column(j, width, depth, [&](Index i, const Pack* taps, int t) {
          const Real weight = inverse_theta[i] * taps[t];
          repeat(plus_one(width), [&](int s) {
            if (t + s <= width) entries[s] += weight * taps[t + s];
          });
        });
      });
    });
  }

  void solve(const Point<Real>& point, const Pack* target) {
    const Real* inverse_theta = inverse_theta_.data() + d_.padding();
    Real *force = work_.dual_step(), *step = work_.step.data();
    d_.with_shape<Real>([&](auto width, auto depth) {
      const auto rhs = [&](Index j) {
        if (j < d_.length) {
          repeat(depth, [&](int r) {
            const Index i = j * depth + r;
            force[i] = inverse_theta[i] *
                       (target ? point.activity[i] - Real(target[i]) : point.activity[i]);
          });
        }
        return -point.residual[j] - d_.column_product(j, width, depth, force);
      };
      work_.ldl.solve(width, rhs, step, [&](Index k) {
        repeat(depth, [&](int r) {
          const Index i = k * depth + r;
          activity_step_[i] = d_.row_product(i, width, step + k);
          force[i] += inverse_theta[i] * activity_step_[i];
        });
      });
    });
  }

  void advance(Point<Real>& point, Pack length) {
    const Real *step = work_.step.data(), *dual_step = work_.dual_step();
    d_.with_shape<Real>([&](auto width, auto depth) {
      for (Index j = 0; j < d_.columns(); ++j) {
        const Real own = j < d_.length ? work_.window.mass[j] * step[j] : Real{};
        point.x[j] += length * step[j];
        point.residual[j] += length * (own + d_.column_product(j, width, depth, dual_step));
      }
    });
    for (Index i = 0; i < d_.rows(); ++i) {
      point.dual[i] += length * dual_step[i];
      point.activity[i] += length * activity_step_[i];
    }
    d_.fold_tails(point.residual.data());
  }

 private:
  Workspace<Real>& work_;
  const LaneRows& d_;
  std::vector<Real> inverse_theta_, activity_step_;
};

// Eliminates Δx and factors DH⁻¹Dᵀ + diag(theta), which is half the work. It needs one row at each
// position, no missing sample and no residual, and it squares the condition number.
class DualForm {
 public:
  explicit DualForm(Workspace<Pack>& work) : work_(work), d_(work.d) {}

  void reset() {
    gram_.clear();
    offsets_.resize(d_.length);
    for (Index k = 0; k < d_.length; ++k) {
      if (!work_.window.weighted && k > 0 && k + d_.width < d_.length &&
          d_.taps_of(k - 1) == d_.taps_of(k + d_.width)) {
        offsets_[k] = offsets_[k - 1];
        continue;
      }
      offsets_[k] = std::int32_t(gram_.size());
      for (int s = 0; s <= d_.width; ++s) {
        Pack sum{};
        for (int t = s; t <= d_.width; ++t) {
          const Pack other = k + s < d_.length ? d_.taps_of(k + s)[t - s]
                                               : rotated(d_.taps_of(k + s - d_.length)[t - s], 1);
          sum += d_.taps_of(k)[t] * work_.window.inverse_scale[k + t] * other;
        }
        gram_.push_back(sum);
      }
    }
  }

  // Moves x to where the residual is zero.
  void absorb_residual(Point<Pack>& point) {
    d_.with_width<Pack>([&](auto width) {
      move_x(point, width, [&](Index j) { return std::exchange(point.residual[j], Pack{}); });
    });
  }

  void factor(const Pack* theta) {
    d_.with_width<Pack>([&](auto width) {
      work_.ldl.cholesky(width, [&](Index k, auto& entries) {
        const bool is_row = k < d_.length;
        const Pack* gram = is_row ? &gram_[offsets_[k]] : d_.taps.data();  // or the zero stencil
        repeat(plus_one(width), [&](int s) { entries[s] = gram[s]; });
        if (is_row) entries[0] += theta[k];
      });
    });
  }

  void solve(const Point<Pack>& point, const Pack* target) {
    const Pack* activity = point.activity.data();
    d_.with_width<Pack>([&](auto width) {
      const auto rhs = [&](Index k) {
        return k >= d_.length ? Pack{} : target ? activity[k] - target[k] : activity[k];
      };
      work_.ldl.solve(width, rhs, work_.dual_step(), [](Index) {});
    });
    std::fill_n(work_.dual_step() + d_.length, d_.width, Pack{});
  }

  void advance(Point<Pack>& point, Pack length) {
    const Pack* dual_step = work_.dual_step();
    d_.with_width<Pack>([&](auto width) {
      move_x(point, width, [&](Index j) {
        if (j < d_.length) point.dual[j] += length * dual_step[j];
        return length * d_.column_product(j, width, Fixed<1>{}, dual_step);
      });
    });
  }

 private:
  // Δx = −force/H, with its activity. force(j) is a lane's share, and is called once for each
  // column.
  template <class Width, class Force>
  void move_x(Point<Pack>& point, Width width, Force force) {
    const Index length = d_.length;
    const Pack* inverse_mass = work_.window.inverse_scale.data();
    Pack* step = work_.step.data();
    repeat(width, [&](int c) {
      step[c] = -inverse_mass[c] * (force(c) + rotated(force(length + c), -1));
      step[length + c] = rotated(step[c], 1);
      point.x[c] += step[c];
    });
    // Two short chains of dependence overlap better than one long one.
    for (Index j = width; j < length; ++j) step[j] = -inverse_mass[j] * force(j);
    for (Index j = width; j < length + width; ++j) {
      point.x[j] += step[j];
      point.activity[j - width] += d_.row_product(j - width, width, step + j - width);
    }
  }

  Workspace<Pack>& work_;
  const LaneRows& d_;
  std::vector<Pack> gram_;  // rows of DH⁻¹Dᵀ from the diagonal on; equal neighbours share one
  std::vector<std::int32_t> offsets_;
};

}  // namespace opreg
