#include "groups/rows.hpp"

#include "support/denormals.hpp"
#include "support/parallel.hpp"

namespace opreg::groups {
namespace {

double row_product(const Csr& matrix, Index row, const double* vector) {
  double sum = 0;
  for (auto k = matrix.starts[row]; k < matrix.starts[row + 1]; ++k) {
    sum += matrix.values[k] * vector[matrix.indices[k]];
  }
  return sum;
}

// work(first, end) on equal shares of [0, count), one for each thread.
template <class Work>
void share_out(Index count, int threads, Work work) {
  parallel_for(threads, threads, 1, [&] {
    return [&](Index share) {
      const FlushDenormals flush;
      work(share * count / threads, (share + 1) * count / threads);
    };
  });
}

void move_dual(const GroupedRows& rows, const Iterate<double>& iterate, Index first, Index end,
               double size, double overshoot, double* trial) {
  for (Index group = first; group < end; ++group) {
    const Index begin = rows.starts[group], stop = rows.starts[group + 1];
    const double step = size * rows.step_factors[group];
    const auto move = [&](Index i, double next) {
      iterate.y[i] = next + overshoot * (next - iterate.y[i]);
    };
    double squared_norm = 0;
    for (Index i = begin; i < stop; ++i) {
      trial[i] = iterate.y[i] + step * row_product(rows.matrix, i, iterate.leading);
      squared_norm += trial[i] * trial[i];
    }
    if (stop == begin + 1) {
      move(begin, min(max(trial[begin], -1.0), 1.0));
      continue;
    }
    const double factor = shrinkage(squared_norm, safe_radius<double>(stop - begin));
    for (Index i = begin; i < stop; ++i) move(i, factor * trial[i]);
  }
}

}  // namespace

void advance(const GroupedRows& rows, const Data<double>& data, const Iterate<double>& iterate,
             Steps steps, int threads) {
  constexpr Index kLeastShare = 1 << 17;  // entries that are worth starting a thread for
  const Index entries = rows.matrix.starts[rows.matrix.rows];
  threads = int(std::clamp<Index>(entries / kLeastShare, 1, threads));
  std::vector<double> trial(rows.matrix.rows);
  for (int t = 0; t < steps.count; ++t) {
    const PrimalStep<double> step(data, iterate, steps.primal, steps.overshoot(t));
    share_out(rows.transpose.rows, threads, [&](Index first, Index end) {
      for (Index i = first; i < end; ++i) step(i, row_product(rows.transpose, i, iterate.y));
    });
    share_out(std::ssize(rows.starts) - 1, threads, [&](Index first, Index end) {
      move_dual(rows, iterate, first, end, steps.dual, steps.overshoot(t), trial.data());
    });
    poll();
  }
}

}  // namespace opreg::groups
