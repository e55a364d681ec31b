// A relaxed flow shows most of the jumps. Holding those edges full parts the graph into small
// problems, which are solved exactly. If every held edge then jumps the way its flow runs, that is
// the solution; otherwise the parts around the others are joined and solved again.
#include "maxflow/maxflow.hpp"

#include <numeric>

#include "maxflow/clusters.hpp"
#include "maxflow/levels.hpp"
#include "maxflow/relax.hpp"

namespace opreg::maxflow {
namespace {

// The components that the edges make, without the held ones, which are in increasing order.
DisjointSets parts_between(const Graph& graph, const Network& network, std::span<const Id> held) {
  DisjointSets parts(graph.nodes);
  auto next_held = held.begin();
  for (Id e = 0; e < graph.edges; ++e) {
    if (next_held != held.end() && *next_held == e) {
      ++next_held;
    } else if (network.edges[e].capacity > 0) {
      parts.join(graph.tails[e], graph.heads[e]);
    }
  }
  return parts;
}

void write_dual(const Graph& graph, const Network& network, double lam, const double* x,
                double* dual) {
  for (Index e = 0; e < graph.edges; ++e) {
    const double scale = graph.scale[e], drop = x[graph.heads[e]] - x[graph.tails[e]];
    const double share = scale > 0 ? network.edges[e].flow / scale / lam : 0;
    dual[e] = drop != 0 ? std::copysign(1.0, drop) : std::clamp(share, -1.0, 1.0);
  }
}

// From the network's flow and a guess at the jumps, to x and its flow. Returns the number of cuts.
Index finish(const Graph& graph, Network& network, const double* b, const double* weights,
             Relaxed relaxed, double* x) {
  // After solving the graph this many times over, no edge is held, so the next round is the last.
  constexpr Index kMostRepeats = 8;
  constexpr Index kRoundCost = 8;  // a round costs at least this fraction of solving the graph
  std::vector<Id>& held = relaxed.jumps;
  std::erase_if(held, [&](Id e) { return network.edges[e].capacity == 0; });
  DisjointSets parts = parts_between(graph, network, held);

  Levels levels(network, b, weights, relaxed.x.data(), x);
  std::vector<Id> unsolved(graph.nodes);
  std::iota(unsolved.begin(), unsolved.end(), 0);
  for (Index work = 0; !unsolved.empty();) {
    work += std::max(std::ssize(unsolved), graph.nodes / kRoundCost);
    levels.solve(unsolved, parts);
    std::erase_if(held,
                  [&](Id e) { return parts.find(graph.tails[e]) == parts.find(graph.heads[e]); });
    std::vector<bool> joined(graph.nodes);
    for (const Id e : held) {
      const Id tail = graph.tails[e], head = graph.heads[e];
      const double drop = std::copysign(1.0, network.edges[e].flow) * (x[head] - x[tail]);
      const bool stands = drop == 0 || drop > levels.noise(head) + levels.noise(tail);
      if (stands && work <= kMostRepeats * graph.nodes) continue;
      parts.join(tail, head);
      joined[parts.find(tail)] = true;
    }
    unsolved.clear();
    for (Id v = 0; v < graph.nodes; ++v) {
      if (joined[parts.find(v)]) unsolved.push_back(v);
    }
  }
  return levels.cuts();
}

}  // namespace

Index solve(const Graph& graph, const double* b, const double* weights, double lam, double* x,
            double* dual) {
  Network network(graph, lam);
  Relaxed relaxed = relax(graph, b, weights, network.edges);
  Index cuts = 0;
  if (relaxed.has_wide_plateaus) {
    Clusters clusters(graph, network, b, weights);
    Network coarse(clusters.graph(), lam);
    Relaxed start = clusters.contract(relaxed, coarse);
    cuts = finish(clusters.graph(), coarse, clusters.b(), clusters.weights(), std::move(start), x);
    relaxed = clusters.expand(coarse, x);
  }
  cuts += finish(graph, network, b, weights, std::move(relaxed), x);
  write_dual(graph, network, lam, x, dual);
  return cuts;
}

}  // namespace opreg::maxflow
