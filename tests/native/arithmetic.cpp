// The double-double arithmetic against 128-bit integers, on doubles and on packs. A compiler that
// contracts or reorders the wrong operations leaves it with the digits of one double, in silence.
#include <cstdio>
#include <random>

#include "support/lanes.hpp"

namespace {

using namespace opreg;
using Integer = __int128;

// A few roundings of the low part.
constexpr double kTolerance = 8 * kRoundoff<DoubleDouble<double>>;

double first(double value) { return value; }
double first(Pack value) { return value[0]; }

template <Machine T>
Integer whole(T value) {
  return Integer(first(value));
}

template <Machine T>
Integer whole(DoubleDouble<T> value) {
  return whole(value.high) + whole(value.low);
}

template <Machine T>
bool near(DoubleDouble<T> value, Integer truth, double size) {
  return std::fabs(double(whole(value) - truth)) <= kTolerance * std::fabs(size);
}

// Each check is compiled alone, so that it shares no product with another.
template <Machine T>
struct Checks {
  using Wide = DoubleDouble<T>;

  [[gnu::noinline]] static bool sum(T a, T b, T) {
    const T large = a * 0x1p30;
    return whole(Wide::exact_sum(b, large)) == whole(b) + whole(large);
  }
  [[gnu::noinline]] static bool product(T a, T b, T) {
    return whole(Wide::exact_product(a, b)) == whole(a) * whole(b);
  }
  [[gnu::noinline]] static bool sum_of_products(T a, T b, T c) {
    WideSum<T> total;
    total.add(a, b);
    total.add(b, c);
    return near(total.value(), whole(b) * (whole(a) + whole(c)), 0x1p106);
  }
  [[gnu::noinline]] static bool wide_product(T a, T b, T c) {
    return near(Wide::exact_sum(a, b) * Wide::exact_sum(b, c),
                (whole(a) + whole(b)) * (whole(b) + whole(c)), 0x1p108);
  }
  [[gnu::noinline]] static bool quotient(T a, T b, T c) {
    const Wide dividend = Wide::exact_product(a, b), ratio = dividend / Wide(c);
    return near(ratio * c, whole(a) * whole(b), 0x1p106);
  }
  [[gnu::noinline]] static bool inverse(T a, T b, T) {
    const Wide value = Wide::exact_product(a, b);
    return near(reciprocal(value) * value * splat<T>(0x1p110), Integer(1) << 110, 0x1p110);
  }
};

// Tries whole numbers of 53 bits and either sign.
template <Machine T>
bool holds(const char* name, bool (*check)(T, T, T)) {
  std::mt19937_64 bits;
  const auto draw = [&] {
    const double magnitude = double(bits() >> 11 | std::uint64_t(1) << 52);
    return splat<T>(bits() % 2 ? magnitude : -magnitude);
  };
  for (int trial = 0; trial < 10000; ++trial) {
    if (check(draw(), draw(), draw())) continue;
    std::printf("The %s is inaccurate in %d lanes.\n", name, int(sizeof(T) / sizeof(double)));
    return false;
  }
  return true;
}

template <Machine T>
int failures() {
  using C = Checks<T>;
  return !holds("sum", C::sum) + !holds("product", C::product) +
         !holds("sum of products", C::sum_of_products) + !holds("wide product", C::wide_product) +
         !holds("quotient", C::quotient) + !holds("inverse", C::inverse);
}

}  // namespace

int main() { return failures<double>() + failures<Pack>(); }
