// The primal-dual step (Chambolle and Pock, 2011), over-relaxed, for
//   min Σ_g ‖(Dx)_g‖₂ + Σ wᵢ(xᵢ − bᵢ)²/(2λ)  over  low ≤ x ≤ high.
// The caller chooses the step sizes between calls, and stops on the duality gap.
#pragma once

#include "groups/vectors.hpp"

namespace opreg::groups {

template <class T>
struct Data {
  const T *b, *weights;  // `weights` may be null, for all ones
  double lam, low, high;
};

template <class T>
struct Iterate {
  T *x, *y;
  T* leading;  // workspace for the extrapolated x
};

// `count` steps of size `primal` in x and `dual` in y; primal·dual·‖D‖² is at most 1.
struct Steps {
  double primal, dual;
  int count;

  // How far step t moves past its result. Anything below 1 converges, and near 1 it takes half the
  // steps. The last does not, so that it leaves x within its bounds and y within its balls.
  double overshoot(int t) const { return t + 1 < count ? 0.9 : 0; }
};

// The radius of a ball that rounding cannot project outside the unit ball.
template <class T>
T safe_radius(Index group_size) {
  return 1 - T(2 + group_size / 2) * std::numeric_limits<T>::epsilon();
}

// The factor that takes a group of this squared norm into the ball.
template <class V, class T>
V shrinkage(V squared_norm, T radius) {
  return radius / square_root(at_least(squared_norm, T(1)));
}

// The proximal step in x, for one sample or a vector of them.
template <class T>
class PrimalStep {
 public:
  PrimalStep(const Data<T>& data, const Iterate<T>& iterate, double size, double overshoot)
      : b_(data.b),
        weights_(data.weights),
        x_(iterate.x),
        leading_(iterate.leading),
        size_(T(size)),
        stiffness_(T(min(size / data.lam, double(std::numeric_limits<T>::max()) / 2))),
        retained_(1 / (1 + stiffness_)),
        low_(T(data.low)),
        high_(T(data.high)),
        overshoot_(T(overshoot)) {}

  // `force` is Dᵀy there. The weights are at most 1.
  template <class V>
  void operator()(Index i, V force) const {
    const V x = read<V>(x_ + i), b = read<V>(b_ + i), free = (x - b) - size_ * force;
    const V residual =
        weights_ ? free / (1 + stiffness_ * read<V>(weights_ + i)) : free * retained_;
    const V next = at_most(at_least(b + residual, low_), high_), change = next - x;
    write(leading_ + i, next + change);
    write(x_ + i, next + overshoot_ * change);
  }

 private:
  const T *b_, *weights_;
  T *x_, *leading_;
  T size_, stiffness_, retained_, low_, high_, overshoot_;
};

}  // namespace opreg::groups
