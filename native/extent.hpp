// The one pass over a signal that the checks, the presolve steps and the certificate all read.
#pragma once

#include <cstddef>

namespace opreg {

struct Extent {
  double low, high;
  double peak;  // the largest magnitude, or NaN if some value is not finite
};

Extent extent_of(const double* values, std::ptrdiff_t count);

}  // namespace opreg
