// A cut is slow across a wide plateau, although most of its edges have room to spare. Those edges
// gather the nodes into small clusters, which make a far smaller problem with the same jumps, as a
// rule. Like the relaxation, this affects only the time that the exact stage takes.
#pragma once

#include "maxflow/relax.hpp"

namespace opreg::maxflow {

class Clusters {
 public:
  // The network has no arc detached. `weights` may be null.
  Clusters(const Graph& graph, Network& network, const double* b, const double* weights);

  // The problem in which each cluster has one value.
  Graph graph() const;
  const double* b() const { return means_.data(); }
  const double* weights() const { return masses_.data(); }

  // A start for that problem, with its flow, from a start for the whole one.
  Relaxed contract(const Relaxed& fine, Network& coarse) const;
  // The reverse, from its solution. Within a cluster, the flow is mended along a tree.
  Relaxed expand(const Network& coarse, const double* x);

 private:
  // A node, and the arc by which its cluster reached it.
  struct Branch {
    Id from;
    Arc arc;
  };

  double mass(Id v) const { return weights_ ? weights_[v] : 1; }
  void grow_from(Id root);
  void mend_flow(const std::vector<double>& x);

  const Graph& fine_;
  Network& network_;
  const double *b_, *weights_;
  std::vector<Id> cluster_of_;
  std::vector<Branch> branches_;
  std::vector<double> masses_, means_;
  std::vector<Id> edges_, tails_, heads_;  // of the edges between clusters
  std::vector<double> scale_;
};

}  // namespace opreg::maxflow
