// A banded matrix cut into one stretch for each SIMD lane, so that its recurrences run side by
// side.
#pragma once

#include <array>
#include <vector>

#include "support/lanes.hpp"

namespace opreg {

inline constexpr int kMaxWidth = 16;

// An array with an entry for each tap.
template <class Width>
inline constexpr int kCapacity = kMaxWidth + 1;
template <int N>
inline constexpr int kCapacity<Fixed<N>> = N + 1;
template <class T, class Width>
using Stencil = std::array<T, kCapacity<Width>>;

// Each lane has `length` positions of `depth` rows, and `length + width` columns: the row at
// position k touches the columns k … k + width. The first `width` columns are the lane's head. The
// last `width`, its tail, are the same unknowns as the next lane's head.
struct LaneRows {
  Index length = 0;
  int width = 0, depth = 0;
  bool ring = false;  // whether the last lane's tail is in use

  std::vector<Pack> taps;             // stencils of width + 1 packs; the first is zero
  std::vector<std::int32_t> offsets;  // of each row's stencil, padded

  Index rows() const { return length * depth; }
  Index columns() const { return length + width; }

  // A padded row vector has zero rows at the `width` positions beyond each end.
  Index padding() const { return Index(width) * depth; }
  Index padded_rows() const { return rows() + 2 * padding(); }

  const Pack* taps_of(Index row) const { return taps.data() + offsets[row + padding()]; }

  // Calls kernel(width), with a constant for the common widths in double precision.
  template <class Real, class Kernel>
  void with_width(Kernel kernel) const {
    if constexpr (Machine<Real>) {
      if (width == 2) return run(kernel, Fixed<2>{});
      if (width == 3) return run(kernel, Fixed<3>{});
      if (width == 4) return run(kernel, Fixed<4>{});
      if (width == 5) return run(kernel, Fixed<5>{});
    }
    kernel(width);
  }

  template <class Real, class Kernel>
  void with_shape(Kernel kernel) const {
    with_width<Real>([&](auto width) { kernel(width, depth); });
  }

  // Calls visit(row, its taps, t) for each row whose tap t falls on column j.
  template <class Width, class Depth, class Visit>
  void for_rows_at_column(Index j, Width width, Depth depth, Visit visit) const {
    const std::int32_t* offset = offsets.data() + Index(width) * depth;
    repeat(depth, [&](int c) {
      repeat(plus_one(width), [&](int back) {
        const int t = width - back;  // the oldest first: the newest may still be in flight
        const Index row = (j - t) * depth + c;
        visit(row, taps.data() + offset[row], t);
      });
    });
  }

  // A lane's share of (Dᵀy)ⱼ, for a padded y.
  template <class Width, class Depth, class Real>
  Real column_product(Index j, Width width, Depth depth, const Real* y) const {
    Real sum{};
    for_rows_at_column(j, width, depth,
                       [&](Index i, const Pack* taps, int t) { sum += taps[t] * y[i]; });
    return sum;
  }

  // Moves each lane's share of its tail onto the head that it is.
  template <class Real>
  void fold_tails(Real* shares) const {
    for (int c = 0; c < width; ++c)
      shares[c] += rotated(std::exchange(shares[length + c], Real{}), -1);
  }

  // (Dx)ᵢ, with `x` pointing at the row's first column.
  template <class Width, class Real>
  Real row_product(Index i, Width width, const Real* x) const {
    const Pack* row = taps_of(i);
    Real sum = row[width] * x[width];
    repeat(width, [&](int t) { sum += row[t] * x[t]; });
    return sum;
  }

 private:
  template <class Kernel, class Width>
  [[gnu::flatten, gnu::noinline]] static void run(Kernel kernel, Width width) {
    kernel(width);
  }
};

}  // namespace opreg
