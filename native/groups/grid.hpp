// Grouped total variation on images and volumes, with no matrix.
#pragma once

#include <vector>

#include "groups/primal_dual.hpp"

namespace opreg::groups {

// x has the shape (channels, *shape), and y the shape (channels, axes, *shape): one entry for the
// difference that starts at each pixel. Unless the grid is periodic, the last along an axis is 0.
// A group spans the channels, and the axes too if the grid is isotropic.
struct Grid {
  std::vector<Index> shape;  // two or three lengths, each 2 or more
  bool periodic, isotropic;
  Index channels;
};

// The objective is penalty + misfit, and the duality gap is slack + imbalance.
struct GapTerms {
  double penalty = 0, misfit = 0;
  double slack = 0;      // Σ ‖(Dx)_g‖ − y_g·(Dx)_g
  double imbalance = 0;  // by how much x fails to minimise the Lagrangian at y
};

// Neither result depends on the number of threads.
template <class T>
void advance(const Grid& grid, const Data<T>& data, const Iterate<T>& iterate, Steps steps,
             int threads);

// In double precision, whatever T is. A sample of weight 0 needs finite bounds.
template <class T>
GapTerms measure(const Grid& grid, const Data<double>& data, const T* x, const T* y, int threads);

}  // namespace opreg::groups
