// Products with a dense matrix, stored by rows, that are summed with twice the digits of a double.
#pragma once

#include <cstddef>

namespace opreg {

// out += Av.
void add_wide_dots(std::ptrdiff_t rows, std::ptrdiff_t columns, const double* a, const double* v,
                   double* out);

// out += Aᵀv.
void add_wide_combination(std::ptrdiff_t rows, std::ptrdiff_t columns, const double* a,
                          const double* v, double* out);

}  // namespace opreg
