#include "di/coordinate_descent.hpp"

#include <algorithm>
#include <vector>

#include "support/interrupt.hpp"

namespace opreg::di {
namespace {

constexpr int kSweepsOfSupport = 4;  // for each sweep of all the columns
// A problem that the first sweeps leave unsolved is ill conditioned, and gains from overshooting.
constexpr double kRelaxation = 1.6;

}  // namespace

void descend_coordinates(const Dense& matrix, const double* b, double lam, int sweeps,
                         double tolerance, double* z, double* residual) {
  const Index rows = matrix.rows;
  std::copy_n(b, rows, residual);
  add_product(matrix, -1, z, residual);
  std::vector<double> squares(matrix.columns);
  for (Index j = 0; j < matrix.columns; ++j) {
    squares[j] = dot(rows, matrix.column(j), matrix.column(j));
  }
  for (int sweep = 0; sweep < sweeps; ++sweep) {
    poll();
    const bool all_columns = sweep % kSweepsOfSupport == 0;
    const double relaxation = sweep < 2 * kSweepsOfSupport ? 1 : kRelaxation;
    double worst = 0;
    for (Index j = 0; j < matrix.columns; ++j) {
      if (squares[j] == 0 || (z[j] == 0 && !all_columns)) continue;
      const double curvature = squares[j] / relaxation;
      const double correlation = dot(rows, matrix.column(j), residual) + curvature * z[j];
      const double next = (correlation - std::clamp(correlation, -lam, lam)) / curvature;
      if (next == z[j]) continue;
      add_multiple(rows, z[j] - next, matrix.column(j), residual);
      worst = max(worst, abs(next - z[j]) * curvature);
      z[j] = next;
    }
    if (all_columns && worst <= tolerance * lam) return;
  }
}

}  // namespace opreg::di
