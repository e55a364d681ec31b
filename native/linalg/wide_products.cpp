#include "linalg/wide_products.hpp"

#include "support/lanes.hpp"

namespace opreg {

void add_wide_dots(Index rows, Index columns, const double* a, const double* v, double* out) {
  for (Index i = 0; i < rows; ++i, a += columns) {
    WideSum<Pack> sums;
    Index j = 0;
    for (; j + kLanes <= columns; j += kLanes) sums.add(load(a + j), load(v + j));
    WideSum<double> sum(out[i]);
    for (; j < columns; ++j) sum.add(a[j], v[j]);
    for (int lane = 0; lane < kLanes; ++lane) sum.add(1, lane_of(sums.value(), lane));
    out[i] = rounded(sum.value());
  }
}

void add_wide_combination(Index rows, Index columns, const double* a, const double* v,
                          double* out) {
  const auto combine = [&](Index j, auto read) {
    using T = decltype(read(out));
    WideSum<T> sum(read(out + j));
    for (Index i = 0; i < rows; ++i) sum.add(splat<T>(v[i]), read(a + i * columns + j));
    return rounded(sum.value());
  };
  Index j = 0;
  for (; j + kLanes <= columns; j += kLanes) store(out + j, combine(j, load));
  for (; j < columns; ++j) out[j] = combine(j, [](const double* from) { return *from; });
}

}  // namespace opreg
