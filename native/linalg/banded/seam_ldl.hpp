// The small system that joins the lanes: one block of unknowns for each lane's head, coupled to the
// next block, and the last to the first on a ring.
#pragma once

#include <algorithm>
#include <vector>

#include "linalg/rotation.hpp"
#include "support/lanes.hpp"

namespace opreg {

// Every method takes the width of a block, so that it unrolls where that is Fixed. A zero block
// after the last, in the matrix and in vectors, keeps the loops uniform.
template <class Scalar>
class SeamLdl {
 public:
  void clear(int width, bool ring) {
    entries_.assign((kLanes + 1) * (kLanes + 1) * width * width, Scalar(0.0));
    ring_ = ring;
  }

  // Either add to the upper triangle and then call `factor`, or put the inverse of a diagonal
  // matrix on the diagonal and then call `rotate_in` for each row.
  Scalar& at(int width, int i, int j) { return entries_[i * (kLanes + 1) * width + j]; }
  Scalar at(int width, int i, int j) const { return entries_[i * (kLanes + 1) * width + j]; }

  template <class Width>
  void factor(Width width) {
    for_pivots(width, 0, [&](int first, int c) {
      const int i = first + c;
      const Scalar inverse = at(width, i, i) = reciprocal(at(width, i, i));
      for_coupled(width, first, c + 1, [&](int j) {
        const Scalar multiplier = at(width, i, j) * inverse;
        for_coupled(width, first, j - first,
                    [&](int k) { at(width, j, k) -= multiplier * at(width, i, k); });
        at(width, i, j) = multiplier;
      });
    });
  }

  // Takes a row that is zero before the block `from`, and leaves it zero.
  template <class Width>
  void rotate_in(Width width, int from, Scalar* row, Scalar variance) {
    for_pivots(width, from, [&](int first, int c) {
      const int i = first + c;
      if (rounded(row[i]) == 0) return;
      const Rotation<Scalar> rotation(row[i], variance, at(width, i, i));
      for_coupled(width, first, c + 1, [&](int j) { rotation.apply(at(width, i, j), row[j]); });
      row[i] = Scalar(0.0);
    });
  }

  template <class Width>
  void solve(Width width, Scalar* v) const {
    for_pivots(width, 0, [&](int first, int c) {
      const Scalar value = v[first + c];
      for_coupled(width, first, c + 1, [&](int j) { v[j] -= at(width, first + c, j) * value; });
    });
    for (int first = (kLanes - 1) * width; first >= 0; first -= width) {
      repeat(width, [&](int back) {
        const int c = width - 1 - back, i = first + c;
        Scalar far = v[i] * at(width, i, i);
        for_coupled(width, first, c + 2, [&](int j) { far -= at(width, i, j) * v[j]; });
        v[i] = far - at(width, i, i + 1) * v[i + 1];  // last, as it waits for the step before
      });
    }
  }

  double log_determinant(int width) const {
    double sum = 0;
    for (int i = 0; i < kLanes * width; ++i) sum -= std::log(rounded(at(width, i, i)));
    return sum;
  }

 private:
  template <class Width, class Visit>
  static void for_pivots(Width width, int from, Visit visit) {
    for (int block = from; block < kLanes; ++block) {
      repeat(width, [&](int c) { visit(block * width, c); });
    }
  }

  // The columns from first + from on that a row of the block at `first` can fill: those of its own
  // block and the next, and on a ring those of the last.
  template <class Width, class Visit>
  void for_coupled(Width width, int first, int from, Visit visit) const {
    for (int offset = from; offset < 2 * width; ++offset) visit(first + offset);
    if (!ring_ || first + 2 * width >= kLanes * width) return;
    for (int j = std::max(first + from, (kLanes - 1) * width); j < kLanes * width; ++j) visit(j);
  }

  bool ring_ = false;
  std::vector<Scalar> entries_;
};

}  // namespace opreg
