// A feasible flow near the optimal one, which shows most jumps and leaves the cuts little to route.
#pragma once

#include "maxflow/network.hpp"

namespace opreg::maxflow {

struct Relaxed {
  std::vector<double> x;
  std::vector<Id> jumps;  // the edges that seem to jump, in increasing order; each is full
  bool has_wide_plateaus = false;
};

// Sets the flow on `edges`. `weights` may be null.
Relaxed relax(const Graph& graph, const double* b, const double* weights, std::span<Edge> edges);

}  // namespace opreg::maxflow
