// The shape of a sparse triangular factor, found in time and memory that do not depend on its size.
#pragma once

#include <cstdint>
#include <vector>

#include "linalg/csr.hpp"

namespace opreg {

using Indices = std::vector<std::int32_t>;

inline constexpr std::int32_t kNone = -1;

// Nodes are columns of the factor, numbered so that each subtree is a run that ends at its root.
struct EliminationTree {
  // `k` is symmetric. The order that is kept differs from `proposed` only between unknowns that do
  // not depend on each other, so the factor is the same.
  EliminationTree(const Csr& k, const Indices& proposed);

  Index entries() const;

  Indices order;   // the unknown that each column eliminates
  Indices parent;  // the first row below the diagonal, or kNone
  Indices counts;  // entries in each column, with the diagonal
};

}  // namespace opreg
