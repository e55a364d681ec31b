#include "stages/solver.hpp"

#include "interior/interior_point.hpp"
#include "stages/stage_system.hpp"
#include "support/denormals.hpp"

namespace opreg {
namespace {

template <class Real>
bool solve_in(const StageProblem& problem, const Answer& answer, Accuracy accuracy,
              double memory_limit, Progress& progress) {
  using Stages = StageSystem<Real>;
  const double scalars = 8.0 * problem.unknowns() + 13.0 * problem.rows;
  const double bytes = scalars * (sizeof(typename Stages::Scalar) + sizeof(double));
  if (bytes > memory_limit) throw TooLarge{bytes};

  Stages system(problem, answer);
  InteriorPoint method(system);
  const bool solved = method.solve(answer.warm, accuracy);
  const auto& result = method.result();
  progress = {progress.iterations + method.iterations(), result.relative_gap(), result.error()};
  const auto write = [](double* to, Index count, auto pack_at) {
    for (Index first = 0; first < count; first += Stages::kWidth) {
      const auto pack = pack_at(first / Stages::kWidth);
      std::memcpy(to + first, &pack, std::min(count - first, Stages::kWidth) * sizeof(double));
    }
  };
  write(answer.x, problem.unknowns(), [&](Index j) { return result.x(j); });
  write(answer.coef, problem.rows, [&](Index i) { return result.coef(i); });
  write(answer.dual, problem.rows, [&](Index i) { return result.dual(i); });
  return solved;
}

}  // namespace

Progress solve_stages(const StageProblem& problem, const Answer& answer, Accuracy accuracy,
                      double memory_limit) {
  const FlushDenormals flush;
  Progress progress;
  if (solve_in<Pack>(problem, answer, accuracy, memory_limit, progress)) return progress;
  const Answer warm{answer.x, answer.coef, answer.dual, true};
  solve_in<DoubleDouble<double>>(problem, warm, accuracy, memory_limit, progress);
  return progress;
}

}  // namespace opreg
