#include "sparse/solver.hpp"

#include <optional>

#include "interior/interior_point.hpp"
#include "interior/nullity.hpp"
#include "sparse/sparse_system.hpp"
#include "support/denormals.hpp"

namespace opreg {
namespace {

using Wide = DoubleDouble<double>;

// An LDLᵀ has only so many digits, which the two regularisations share. Long runs without a knot
// need a small dual one, and a nearly singular design a small primal one.
constexpr double kPlainLevels[] = {1e10}, kWideLevels[] = {1e18, 1e27}, kLowLevels[] = {1e7, 1e13};
constexpr Regularisation kPlain{{kPlainLevels, 0, 0}, 1e-8}, kWide{{kWideLevels, 1, 0}, 1e-14},
    kNearlySingular{{kLowLevels, 1, 0}, 1e-28};
// Well inside what the wide arithmetic can factor, so that a determinant keeps its digits.
constexpr double kNullityCondition = 1e20;

// Eliminating the multipliers first gives positive definite normal equations, which are the most
// stable. But a dense row then fills the factor, so a freer order wins if it is much cheaper.
SparsePattern choose_order(const SparseProblem& problem) {
  constexpr double kWorthwhileSaving = 4;
  const Csr& k = problem.coupling;
  std::vector<std::uint8_t> rows(k.rows), multipliers(k.rows);
  for (Index i = 0; i < k.rows; ++i) {
    rows[i] = i >= problem.unknowns;
    multipliers[i] = rows[i] || problem.diagonal[i] < 0;
  }
  SparsePattern best(k, multipliers.data());
  const auto consider = [&](const std::uint8_t* first) {
    if (best.flops() < 100.0 * k.starts[k.rows]) return;  // no dearer than finding another order
    SparsePattern other(k, first);
    if (kWorthwhileSaving * other.flops() < best.flops()) best = std::move(other);
  };
  if (rows != multipliers) consider(rows.data());
  consider(nullptr);
  return best;
}

template <class Real>
void require_memory(const SparseProblem& problem, const SparsePattern& pattern, double limit) {
  const double bytes =
      (double(pattern.workspace_entries()) + 16.0 * problem.coupling.rows) * sizeof(Real);
  if (bytes > limit) throw TooLarge{bytes};
}

template <class Real, class Ends>
bool solve_in(const SparseProblem& problem, const SparsePattern& pattern,
              Regularisation regularisation, const Answer& answer, Accuracy accuracy,
              double memory_limit, Progress& progress) {
  require_memory<Real>(problem, pattern, memory_limit);
  SparseSystem<Real, Ends> system(problem, pattern, regularisation, answer);
  InteriorPoint method(system);
  const bool solved = method.solve(answer.warm, accuracy);
  progress = {progress.iterations + method.iterations(), method.result().relative_gap(),
              method.result().error()};
  for (Index j = 0; j < problem.unknowns; ++j) answer.x[j] = method.result().x(j);
  for (Index i = 0; i < system.rows(); ++i) {
    answer.coef[i] = method.result().coef(i);
    answer.dual[i] = method.result().dual(i);
  }
  return solved;
}

}  // namespace

Progress solve_sparse(const SparseProblem& problem, const Answer& answer, Accuracy accuracy,
                      double memory_limit) {
  const FlushDenormals flush;
  const SparsePattern pattern = choose_order(problem);
  Progress progress;
  const Answer warm{answer.x, answer.coef, answer.dual, true};
  const auto attempt = [&]<class Real>(const Answer& from, Regularisation regularisation) {
    const auto solve =
        problem.curvature ? solve_in<Real, Intervals<double>> : solve_in<Real, UnitBox<double>>;
    return solve(problem, pattern, regularisation, from, accuracy, memory_limit, progress);
  };
  const bool has_free = std::count(problem.diagonal, problem.diagonal + problem.unknowns, 0.0) > 0;
  if (attempt.operator()<double>(answer, kPlain)) return progress;
  if (attempt.operator()<Wide>(warm, kWide) || !has_free) return progress;
  attempt.operator()<Wide>(warm, kNearlySingular);
  return progress;
}

double sparse_nullity(const SparseProblem& problem, const double* coef, double memory_limit) {
  const FlushDenormals flush;
  const SparsePattern pattern = choose_order(problem);
  require_memory<Wide>(problem, pattern, memory_limit);
  SparseSystem<Wide> system(problem, pattern, kWide, {});
  return nullity(system, coef, kNullityCondition);
}

}  // namespace opreg
