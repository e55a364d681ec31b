#include "knots/solver.hpp"

#include "knots/method/active_set.hpp"
#include "knots/method/certificate.hpp"

namespace opreg::knots {
namespace {

template <class Real, int Order>
class SolverIn final : public Solver {
 public:
  SolverIn(const Samples& samples, Resources resources)
      : samples_(samples),
        threads_(resources.threads),
        tree_(samples, threads_),
        face_(tree_, resources.memory_limit) {}

  Ending minimise(std::vector<Knot> entering, double ridge, Limits limits, Output out) override {
    face_.ridge = ridge;
    ActiveSet<Real, Order> method(face_);
    do {
      const Ending ending = method.descend(std::move(entering), limits);
      steps = method.steps;
      if (ending != Ending::kSolved) return ending;
      entering = sweep_.emplace(face_, out.x, out.dual, threads_).violated();
    } while (!entering.empty() && !method.is_stuck());
    return Ending::kSolved;
  }

  void solve_face(std::span<const Knot> knots, Output out) override {
    face_.insert(knots);
    face_.solve();
    face_.find_costates();
    sweep_.emplace(face_, out.x, out.dual, threads_);
  }

  std::vector<Peak> peaks() const override { return sweep_->peaks; }
  std::vector<Knot> knots() const override { return face_.knots(); }

  void write_coef(double* coef) const override {
    for (Index j = 1; j < face_.count(); ++j) {
      const Index row = face_.pieces[j].start - 1;
      coef[row] = samples_.gain * samples_.scales[row] * rounded(face_.pieces[j].jump);
    }
  }

  void write_states(double* states) const override {
    for (const auto& piece : face_.pieces) {
      *states++ = rounded(piece.state[0] + samples_.level);
      for (int m = 1; m < samples_.order; ++m) *states++ = rounded(piece.state[m]);
    }
  }

  Judgement judge() override { return Certificate<Real, Order>(face_, *sweep_).judge(); }

 private:
  const Samples& samples_;
  int threads_;
  Tree<Real, Order> tree_;
  Face<Real, Order> face_;
  std::optional<Sweep<Real, Order>> sweep_;
};

template <class Real, int Order>
std::unique_ptr<Solver> make(const Samples& samples, Resources resources) {
  const double summaries = 2.0 * samples.n / kBlock,
               entries = samples.order * (samples.order + 1) + 2;
  require_memory(summaries * entries * sizeof(Real), resources.memory_limit);
  return std::make_unique<SolverIn<Real, Order>>(samples, resources);
}

template <class Real>
std::unique_ptr<Solver> make_for_order(const Samples& samples, Resources resources) {
  switch (samples.order) {
    case 2:
      return make<Real, 2>(samples, resources);
    case 3:
      return make<Real, 3>(samples, resources);
    case 4:
      return make<Real, 4>(samples, resources);
    default:  // a high order needs the digits, and a low one has a faster solver
      return make<DoubleDouble<double>, 0>(samples, resources);
  }
}

}  // namespace

std::unique_ptr<Solver> make_solver(Precision precision, const Samples& samples,
                                    Resources resources) {
  if (precision == Precision::kDouble) return make_for_order<double>(samples, resources);
  if (precision == Precision::kQuadDouble) return make<QuadDouble, 0>(samples, resources);
  return make_for_order<DoubleDouble<double>>(samples, resources);
}

}  // namespace opreg::knots
