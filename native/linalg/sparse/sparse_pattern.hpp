// The symbolic half of a sparse LDLᵀ: the order, the cost, and the factor's division into panels.
#pragma once

#include <cstdint>
#include <vector>

#include "linalg/csr.hpp"
#include "linalg/sparse/elimination_tree.hpp"

namespace opreg {

// Consecutive columns of the factor that share their rows, stored as one dense array by columns.
// The first `width` rows are the panel's own unknowns.
struct Panel {
  static constexpr int kMaxWidth = 64;

  Index first_entry, first_row;  // offsets into the factor's values and its lists of rows
  std::int32_t first_column, width, height;
  std::int32_t parent;  // the panel that owns the first row below these columns, or kNone
};

// Takes time and memory in proportion to the matrix, however large the factor would be.
class SparsePattern {
 public:
  // `k` holds both triangles; its diagonal is ignored. Unknowns flagged in `first` (which may be
  // null) must not be connected to each other, and are eliminated before their neighbours.
  SparsePattern(const Csr& k, const std::uint8_t* first);

  // The operations of one factorisation.
  double flops() const { return flops_; }

  // The scalars that a SparseLdl holds, with its indices counted as doubles.
  Index workspace_entries() const;

 private:
  template <class Real>
  friend class SparseLdl;

  // The rows of every panel, named by their unknowns, in the order of elimination.
  Indices list_rows(const Csr& k) const;

  Indices order_, panel_of_;  // the unknown of each column, and the panel of each unknown
  std::vector<Panel> panels_;
  Index stored_entries_ = 0, stored_rows_ = 0, tallest_ = 0;
  double flops_ = 0;
};

}  // namespace opreg
