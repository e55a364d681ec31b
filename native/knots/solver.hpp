// The method in one precision.
#pragma once

#include <memory>

#include "knots/samples.hpp"

namespace opreg::knots {

// A wrong sign or a violated bound counts as rounding if mending it moves x by less than this share
// of the data's range. It is far below the promise, so that the support is the true one as well.
inline constexpr double kDegenerate = 1e-11;

struct Judgement : Evidence {
  double dual_error;     // of y, for each sample of a piece, relative to its size
  double doubt;          // how far |y| may pass 1
  bool is_support_sure;  // among near ties a knot can move with hardly a change of x
};

enum class Precision { kDouble, kDoubleDouble, kQuadDouble };

// Under a steady oscillation the worst row of a long piece is beside its end, so the knots *creep*
// along it, a few in each round and in quadratic time.
enum class Ending { kSolved, kTooDense, kCreeping };

struct Limits {
  Index most_knots = std::numeric_limits<Index>::max();
  bool stops_creeping = false;
};

// What the driver asks of any precision and order.
class Solver {
 public:
  virtual ~Solver() = default;

  // Goes on from these knots to the minimiser, and writes x and the dual.
  virtual Ending minimise(std::vector<Knot> start, double ridge, Limits limits, Output out) = 0;
  // The same, but for the minimiser with exactly these knots and signs.
  virtual void solve_face(std::span<const Knot> knots, Output out) = 0;

  // These follow one of the above, and only `peaks` may follow `judge`.
  virtual std::vector<Peak> peaks() const = 0;
  virtual std::vector<Knot> knots() const = 0;
  virtual void write_coef(double* coef) const = 0;
  virtual void write_states(double* states) const = 0;
  virtual Judgement judge() = 0;

  Index steps = 0;
};

// Orders without code of their own get double-double in place of double.
std::unique_ptr<Solver> make_solver(Precision precision, const Samples& samples,
                                    Resources resources);

}  // namespace opreg::knots
