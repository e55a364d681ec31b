#include "linalg/sparse/elimination_tree.hpp"

#include <numeric>
#include <utility>

#include "support/interrupt.hpp"

namespace opreg {
namespace {

constexpr Index kColumnsPerPoll = 1024;

Indices inverse_of(const Indices& permutation) {
  Indices inverse(permutation.size());
  for (Index i = 0; i < std::ssize(permutation); ++i) inverse[permutation[i]] = i;
  return inverse;
}

// Liu's algorithm: column j adopts the present root above each of its earlier neighbours.
Indices find_parents(const Csr& k, const Indices& order) {
  const Indices column_of = inverse_of(order);
  Indices parent(k.rows, kNone), shortcut(k.rows, kNone);
  for (Index j = 0; j < k.rows; ++j) {
    if (j % kColumnsPerPoll == 0) poll();
    for (Index e = k.starts[order[j]]; e < k.starts[order[j] + 1]; ++e) {
      for (Index node = column_of[k.indices[e]]; node < j;) {
        const Index above = std::exchange(shortcut[node], j);
        if (above == kNone) parent[node] = j;
        node = above == kNone ? j : above;
      }
    }
  }
  return parent;
}

// Each node's place in the postorder that keeps siblings in their present order.
Indices postorder_places(const Indices& parent) {
  const Index n = std::ssize(parent);
  Indices size(n, 1), place(n), free_end(n);
  for (Index j = 0; j < n; ++j) {
    if (parent[j] != kNone) size[parent[j]] += size[j];
  }
  std::int32_t forest_end = n;
  for (Index j = n - 1; j >= 0; --j) {
    std::int32_t& end = parent[j] == kNone ? forest_end : free_end[parent[j]];
    place[j] = free_end[j] = end - 1;
    end -= size[j];
  }
  return place;
}

// After Gilbert, Ng and Peyton. Row i of the factor is the union of the tree's paths from i's
// earlier neighbours up to i. Put +1 on each of them, −1 where each path meets the one before, and
// −1 above i: the sum over a subtree is then 1 if its root lies in the row, and 0 if not.
Indices count_columns(const Csr& k, const Indices& order, const Indices& parent) {
  const Indices column_of = inverse_of(order);
  Indices counts(k.rows, 0), previous(k.rows, kNone), merged_into(k.rows);
  std::iota(merged_into.begin(), merged_into.end(), 0);
  const auto unfinished_ancestor = [&](Index node) {
    while (merged_into[node] != node) node = merged_into[node] = merged_into[merged_into[node]];
    return node;
  };
  for (Index j = 0; j < k.rows; ++j) {
    if (j % kColumnsPerPoll == 0) poll();
    if (previous[j] == kNone) ++counts[j];
    for (Index e = k.starts[order[j]]; e < k.starts[order[j] + 1]; ++e) {
      const Index row = column_of[k.indices[e]];
      if (row <= j) continue;
      ++counts[j];
      if (previous[row] != kNone) --counts[unfinished_ancestor(previous[row])];
      previous[row] = j;
    }
    if (parent[j] != kNone) {
      counts[parent[j]] += counts[j] - 1;
      merged_into[j] = parent[j];
    }
  }
  return counts;
}

}  // namespace

EliminationTree::EliminationTree(const Csr& k, const Indices& proposed)
    : order(k.rows), parent(k.rows) {
  const Indices proposed_parent = find_parents(k, proposed);
  const Indices place = postorder_places(proposed_parent);
  for (Index j = 0; j < k.rows; ++j) {
    order[place[j]] = proposed[j];
    parent[place[j]] = proposed_parent[j] == kNone ? kNone : place[proposed_parent[j]];
  }
  counts = count_columns(k, order, parent);
}

Index EliminationTree::entries() const {
  return std::accumulate(counts.begin(), counts.end(), Index{0});
}

}  // namespace opreg
