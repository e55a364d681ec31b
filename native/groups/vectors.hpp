// The few operations that let one loop body serve floats, doubles and vectors of either.
#pragma once

#include <type_traits>

#include "support/simd.hpp"

namespace opreg::groups {

template <class T, int kCount>
struct VectorOf {
  using Type [[gnu::vector_size(kCount * sizeof(T))]] = T;
};

// As many T as one register holds.
template <class T>
using Vector = typename VectorOf<T, sizeof(Pack) / sizeof(T)>::Type;

// Consecutive values, converted to the precision of V.
template <class V, class T>
inline V read(const T* from) {
  if constexpr (std::is_floating_point_v<V>) {
    return *from;
  } else {
    typename VectorOf<T, sizeof(V) / sizeof(V{}[0])>::Type values;
    std::memcpy(&values, from, sizeof values);
    return __builtin_convertvector(values, V);
  }
}

// Unlike memcpy, a typed store lets the compiler keep pointers and sizes in registers.
template <class V, class T>
inline void write(T* to, V values) {
  using Unaligned [[gnu::aligned(alignof(T))]] = V;
  *reinterpret_cast<Unaligned*>(to) = values;
}

template <class V, class T>
inline V at_least(V values, T floor) {
  const V floors = floor - V{};
  return values > floors ? values : floors;
}

template <class V, class T>
inline V at_most(V values, T ceiling) {
  const V ceilings = ceiling - V{};
  return values < ceilings ? values : ceilings;
}

template <class V>
inline V square_root(V values) {
  if constexpr (std::is_floating_point_v<V>) {
    return std::sqrt(values);
  } else {
    V roots;
    for (unsigned l = 0; l < sizeof(V) / sizeof(values[0]); ++l) roots[l] = std::sqrt(values[l]);
    return roots;
  }
}

// body(zero, j) for j in [first, end), where `zero` is a vector of T or, for the remainder, one T.
template <class T, class Body>
inline void in_vectors(Index first, Index end, Body body) {
  constexpr Index kWidth = sizeof(Pack) / sizeof(T);
  Index j = first;
  for (; j + kWidth <= end; j += kWidth) body(Vector<T>{}, j);
  if constexpr (std::is_same_v<T, float>) {
    if (j + kWidth / 2 <= end) body(typename VectorOf<T, kWidth / 2>::Type{}, j), j += kWidth / 2;
  }
  for (; j < end; ++j) body(T{}, j);
}

}  // namespace opreg::groups
