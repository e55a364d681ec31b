#include "certificate.hpp"

#include <vector>

namespace opreg {

Verdict certify(const Csr& d, const double* b, const double* weights, double lam, const double* x,
                const double* y) {
  struct Column {
    double adjoint = 0, magnitude = 0, norm = 0;
  };
  std::vector<Column> columns(d.columns);
  Certificate<double> certificate(lam);
  double largest_dual = 0;
  for (Index i = 0; i < d.rows; ++i) {
    double activity = 0, magnitude = 0;
    for (Index k = d.starts[i]; k < d.starts[i + 1]; ++k) {
      const double entry = d.values[k], term = entry * x[d.indices[k]];
      activity += term;
      magnitude += abs(term);
      Column& column = columns[d.indices[k]];
      column.adjoint += entry * y[i];
      column.magnitude += abs(entry * y[i]);
      column.norm += abs(entry);
    }
    certificate.add_row(activity, magnitude, y[i]);
    largest_dual = max(largest_dual, abs(y[i]));
  }
  for (Index j = 0; j < d.columns; ++j) {
    const auto [adjoint, magnitude, norm] = columns[j];
    if (weights) {
      certificate.add_sample(x[j], b[j], adjoint, magnitude, weights[j], norm * largest_dual);
    } else {
      certificate.add_sample(x[j], b[j], adjoint, magnitude);
    }
  }
  return certificate.verdict();
}

Verdict certify(const Products& d, const double* b, const double* weights, double lam,
                const double* x, const double* y) {
  Certificate<double> certificate(lam);
  for (Index i = 0; i < d.rows; ++i)
    certificate.add_row(d.activity[i], abs(d.activity_size[i]), y[i]);
  for (Index j = 0; j < d.columns; ++j) {
    const double size = abs(d.adjoint_size[j]);
    if (weights) {
      certificate.add_sample(x[j], b[j], d.adjoint[j], size, weights[j], size);
    } else {
      certificate.add_sample(x[j], b[j], d.adjoint[j], size);
    }
  }
  return certificate.verdict();
}

}  // namespace opreg
