// Primal-dual steps for any sparse operator with any groups.
#pragma once

#include <span>

#include "groups/primal_dual.hpp"
#include "linalg/csr.hpp"

namespace opreg::groups {

// The rows of a group are consecutive.
struct GroupedRows {
  Csr matrix, transpose;
  std::span<const std::int32_t> starts;  // of each group, and then the number of rows
  const double* step_factors;            // what each group multiplies the dual step by
};

// The result does not depend on the number of threads.
void advance(const GroupedRows& rows, const Data<double>& data, const Iterate<double>& iterate,
             Steps steps, int threads);

}  // namespace opreg::groups
