// UᵀΔU of one positive definite band matrix, with every SIMD lane at work on it.
//
// The unknowns are laid out like the columns of a LaneRows. Each lane eliminates those between its
// head and its tail, which adds a `spike` of head columns to the band of U, and what is left on the
// heads and tails goes to a SeamLdl. This is nested dissection, one level deep.
#pragma once

#include <array>

#include "linalg/banded/lane_rows.hpp"
#include "linalg/banded/seam_ldl.hpp"

namespace opreg {

// The methods that take a width are meant to be inlined into a kernel of LaneRows::with_shape.
template <class Real>
class LaneLdl {
  using Scalar = ScalarOf<Real>;

 public:
  explicit LaneLdl(const LaneRows& d) : d_(d) {}

  // The fast way, good while the matrix is well conditioned. assemble(j, entries) sets a lane's
  // share of row j, from the diagonal rightwards.
  template <class Width, class Assemble>
  void cholesky(Width width, Assemble assemble) {
    prepare(width);
    const Index length = d_.length;
    // What earlier pivots have left on the next `width` rows: in the band, and in the head's
    // columns.
    Stencil<Stencil<Real, Width>, Width> front{}, to_head{};
    repeat(width, [&](int c) {
      Stencil<Real, Width> entries{};
      assemble(c, entries);
      repeat(plus_one(width), [&](int s) {
        (c + s < width ? corner(width, c, c + s) : to_head[c + s - width][c]) = entries[s];
      });
    });

    const auto eliminate = [&](Index j, auto with_spike) {
      Stencil<Real, Width> entries{}, scaled{}, own_spike{};
      assemble(j, entries);
      repeat(width, [&](int s) { entries[s] += front[0][s]; });
      const Real inverse = band(width, j)[0] = reciprocal(entries[0]);
      repeat(width, [&](int s) { band(width, j)[s + 1] = scaled[s] = entries[s + 1] * inverse; });
      repeat(width, [&](int t) {
        repeat(width, [&](int s) {
          if (t + s < width) front[t][s] = front[t + 1][s] - entries[t + 1] * scaled[t + s];
        });
      });
      if constexpr (with_spike) {
        repeat(width, [&](int c) { own_spike[c] = to_head[0][c]; });
        repeat(width, [&](int c) {
          const Real entry = spike(width, j)[c] = own_spike[c] * inverse;
          repeat(width, [&](int e) {
            to_head[e][c] = to_head[e + 1][c] - scaled[e] * own_spike[c];
            if (e >= c) corner(width, c, e) -= entry * own_spike[e];
          });
        });
      }
    };
    Index j = width;
    for (; j < length && !spike_has_died(width, j); ++j) eliminate(j, std::true_type{});
    reach_ = j;
    for (; j < length; ++j) eliminate(j, std::false_type{});

    repeat(width, [&](int c) {
      Stencil<Real, Width> entries{};
      assemble(length + c, entries);
      repeat(width, [&](int e) {
        if (reach_ == length) corner(width, e, width + c) = to_head[c][e];
        if (c + e < width) corner(width, width + c, width + c + e) = entries[e] + front[c][e];
      });
    });
    join_by_sums(width);
  }

  // The stable way to factor diag(h) + Dᵀ diag(variance)⁻¹ D, at several times the cost.
  template <class Width, class Depth>
  void givens(Width width, Depth depth, const Pack* h, const Pack* variances) {
    prepare(width);
    reach_ = d_.length;
    const auto inverse_diagonal = [&](Index j) {
      return reciprocal(Real(j < width || j >= d_.length ? kLaneShare * h[j] : h[j]));
    };
    for (int c = 0; c < width; ++c) corner(width, c, c) = inverse_diagonal(c);
    for (Index k = 0; k < d_.length; ++k) {
      band(width, k + width)[0] = inverse_diagonal(k + width);
      repeat(width,
             [&](int c) { band(width, k + width)[c + 1] = spike(width, k + width)[c] = kZero; });
      repeat(depth, [&](int r) {
        rotate_in(width, k, d_.taps_of(k * depth + r), variances[k * depth + r]);
      });
    }
    join_by_rotations(width, h);
  }

  // Solves for the right-hand side rhs(j), whose heads and tails are summed, and calls found(k)
  // once x is known from k to k + width. The callbacks share the passes over the factor.
  template <class Width, class Rhs, class Found>
  void solve(Width width, Rhs rhs, Real* x, Found found) {
    const Index length = d_.length;
    Stencil<Real, Width> head{}, recent{};  // the last `width` values, newest first
    repeat(width, [&](int c) {
      head[c] = rhs(c);
      recent[c] = kZero;
    });
    const auto push = [&](Real value) {
      repeat(width, [&](int back) { recent[width - back] = recent[width - back - 1]; });
      return recent[0] = value;
    };
    const auto forward = [&](Index j) {
      Real value = rhs(j);
      repeat(width, [&](int back) {
        const int t = width - back;
        value -= band(width, j - t)[t] * recent[t - 1];
      });
      return value;
    };
    for (Index j = width; j < length; ++j) {
      const Real value = x[j] = push(forward(j));
      if (j < reach_) repeat(width, [&](int c) { head[c] -= spike(width, j)[c] * value; });
    }
    repeat(width, [&](int c) {
      x[c] = head[c] + rotated(forward(length + c), -1);
      push(kZero);
    });

    solve_seams(width, x);
    repeat(width, [&](int c) {
      head[c] = x[c];
      recent[c] = x[length + c] = rotated(x[c], 1);
    });

    for (Index j = length - 1; j >= width; --j) {
      const Real* row = band(width, j);
      Real value = x[j] * row[0];
      if (j < reach_) repeat(width, [&](int c) { value -= spike(width, j)[c] * head[c]; });
      repeat(width, [&](int back) { value -= row[width - back] * recent[width - back - 1]; });
      x[j] = push(value);
      found(j);
    }
    for (int c = 0; c < width; ++c) found(c);
  }

  double log_determinant() {
    double sum = seams_.log_determinant(d_.width);
    for (Index j = d_.width; j < d_.length; ++j) {
      const Pack inverse = rounded(band(d_.width, j)[0]);
      for (int lane = 0; lane < kLanes; ++lane) sum -= std::log(inverse[lane]);
    }
    return sum;
  }

 private:
  static constexpr Real kZero{};
  // Rotations need a positive pivot from the start, so a head's diagonal is shared out.
  static constexpr double kLaneShare = 0.25, kSeamShare = 0.5;

  // Row j of U: 1/Δ and then the band, and apart from it the spike. A head's rows stay zero.
  Real* band(int width, Index j) { return band_.data() + j * (width + 1); }
  Real* spike(int width, Index j) { return spike_.data() + j * width; }
  // The upper triangle on the head and then the tail: a Schur complement, or a head's rows of U.
  Real& corner(int width, int i, int j) { return corner_[i * 2 * width + j]; }

  [[gnu::noinline]] void prepare(int width) {
    band_.resize(d_.columns() * (width + 1));
    spike_.resize(d_.columns() * width);
    std::fill(band(width, 0), band(width, width), kZero);
    std::fill(band(width, d_.length), band(width, d_.columns()), kZero);
    corner_.assign(4 * width * width, kZero);
    seams_.clear(width, d_.ring);
  }

  // Once the spike is far below rounding in `width` rows running, it stays so.
  bool spike_has_died(int width, Index j) {
    if (j % 16 != 0 || j < 2 * width || j + width > d_.length) return false;
    Pack largest{};
    for (const Real* entry = spike(width, j - width); entry < spike(width, j); ++entry) {
      largest = max(largest, abs(rounded(*entry)));
    }
    return max_of(largest) < (Machine<Real> ? 1e-17 : 1e-40);
  }

  template <class Width>
  void rotate_in(Width width, Index k, const Pack* taps, Real variance) {
    Stencil<Real, Width> entries{}, to_head{};
    repeat(plus_one(width), [&](int t) { entries[t] = taps[t]; });
    repeat(width, [&](int c) { to_head[c] = c >= k ? taps[c - k] : Pack{}; });
    repeat(plus_one(width), [&](int t) {
      if (k + t < width) return;
      const Rotation<Real> rotation(entries[t], variance, band(width, k + t)[0]);
      repeat(width, [&](int s) {
        if (t + s < width) rotation.apply(band(width, k + t)[s + 1], entries[t + s + 1]);
        rotation.apply(spike(width, k + t)[s], to_head[s]);
      });
    });
    repeat(width, [&](int c) {
      const Rotation<Real> rotation(to_head[c], variance, corner(width, c, c));
      repeat(width, [&](int e) {
        if (e > c) rotation.apply(corner(width, c, e), to_head[e]);
      });
    });
  }

  // The number in the seam system of a lane's unknown c, counting its head and then its tail.
  static int seam_index(int width, int lane, int c) {
    return lane == kLanes - 1 && c >= width ? c - width : lane * width + c;
  }

  template <class Width>
  [[gnu::noinline]] void join_by_sums(Width width) {
    for (int i = 0; i < 2 * width; ++i) {
      for (int j = i; j < 2 * width; ++j) {
        const Real sums = corner(width, i, j);
        for (int lane = 0; lane < kLanes; ++lane) {
          const int a = seam_index(width, lane, i), b = seam_index(width, lane, j);
          seams_.at(width, std::min(a, b), std::max(a, b)) += lane_of(sums, lane);
        }
      }
    }
    seams_.factor(width);
  }

  template <class Width>
  [[gnu::noinline]] void join_by_rotations(Width width, const Pack* h) {
    for (int i = 0; i < kLanes * width; ++i) {
      seams_.at(width, i, i) = reciprocal(Scalar(kSeamShare * h[i % width][i / width]));
    }
    std::array<Scalar, (kLanes + 1) * kMaxWidth> row{};
    for (int lane = 0; lane < kLanes; ++lane) {
      const auto put = [&](int c, Real entry) {
        row[seam_index(width, lane, c)] = lane_of(entry, lane);
      };
      for (int c = 0; c < 2 * width; ++c) {
        const Index j = d_.length + c - width;
        put(c, splat<Pack>(1));
        for (int e = 0; e < width; ++e) {
          if (c < width && e > c) put(e, corner(width, c, e));
          if (c >= width) put(e, spike(width, j)[e]);
          if (c >= width && width + e > c) put(width + e, band(width, j)[width + e - c]);
        }
        const Real variance = c < width ? corner(width, c, c) : band(width, j)[0];
        seams_.rotate_in(width, lane == kLanes - 1 ? 0 : lane, row.data(), lane_of(variance, lane));
      }
    }
  }

  template <class Width>
  [[gnu::noinline]] void solve_seams(Width width, Real* heads) const {
    std::array<Scalar, (kLanes + 1) * kMaxWidth> v;
    repeat(width, [&](int c) {
      for (int lane = 0; lane < kLanes; ++lane) v[lane * width + c] = lane_of(heads[c], lane);
      v[kLanes * width + c] = Scalar(0.0);
    });
    seams_.solve(width, v.data());
    repeat(width, [&](int c) {
      for (int lane = 0; lane < kLanes; ++lane) set_lane(heads[c], lane, v[lane * width + c]);
    });
  }

  const LaneRows& d_;
  std::vector<Real> band_, spike_, corner_;
  Index reach_ = 0;  // the spike is zero from this row on
  SeamLdl<Scalar> seams_;
};

}  // namespace opreg
