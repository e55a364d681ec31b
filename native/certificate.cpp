#include "certificate.hpp"

#include <stdexcept>
#include <vector>

namespace opreg {

Verdict certify(const Csr& d, const double* b, const double* weights, double lam, const double* x,
                const double* y) {
  std::vector<double> adjoint(d.columns);
  GraphCertificate<double> certificate(lam);
  for (Index i = 0; i < d.rows; ++i) {
    const Index k = d.starts[i], entries = d.starts[i + 1] - k;
    if (entries == 0) continue;
    if (entries != 2 || d.values[k] != -d.values[k + 1]) {
      throw std::invalid_argument("the rows are not the edges of a graph");
    }
    const Index tail = d.indices[k], head = d.indices[k + 1];
    const double scale = d.values[k + 1], flow = scale * y[i];
    certificate.add_edge(x[head] - x[tail], scale, y[i]);
    adjoint[head] += flow, adjoint[tail] -= flow;
  }
  for (Index j = 0; j < d.columns; ++j) {
    if (weights) {
      certificate.add_sample(x[j], b[j], adjoint[j], weights[j]);
    } else {
      certificate.add_sample(x[j], b[j], adjoint[j]);
    }
  }
  return certificate.verdict();
}

namespace {

// Σ term(values at i), a pack at a time.
template <class Term, class... Arrays>
double total(Index count, Term term, Arrays... arrays) {
  Pack sums{};
  Index i = 0;
  for (; i + kLanes <= count; i += kLanes) sums += term(load(arrays + i)...);
  double sum = sum_of(sums);
  for (; i < count; ++i) sum += term(arrays[i]...);
  return sum;
}

}  // namespace

double objective(const double* coef, Index rows, const double* b, const double* weights,
                 Index samples, double lam, const double* x) {
  const auto square = [](auto value, auto datum, auto... weight) {
    return (weight * ... * ((value - datum) * (value - datum)));
  };
  const double misfit =
      weights ? total(samples, square, x, b, weights) : total(samples, square, x, b);
  return total(rows, [](auto entry) { return abs(entry); }, coef) + misfit / lam / 2;
}

}  // namespace opreg
