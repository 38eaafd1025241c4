// Small fixed-size arrays of lanes.
#pragma once

#include "numerics/maths.hpp"

namespace mcstudy {

template <int size>
using Vector = Array<Real, size>;

template <int size>
using Masks = Array<Mask, size>;

template <int rows, int columns>
using Matrix = Array<Vector<columns>, rows>;

template <int size>
INLINE Mask differ(const Masks<size>& a, const Masks<size>& b) {
  Mask different = never();
  ALWAYS_UNROLL for (int i = 0; i < size; ++i) different |= a[i] != b[i];
  return different;
}

// Copies `source` to `target` in the lanes of `mask`.
INLINE void assign_where(Mask mask, Real& target, const Real& source) { target = select(mask, source, target); }
INLINE void assign_where(Mask mask, Mask& target, const Mask& source) { target = select_mask(mask, source, target); }

template <class Element, int size>
INLINE void assign_where(Mask mask, Array<Element, size>& target, const Array<Element, size>& source) {
  for (int i = 0; i < size; ++i) assign_where(mask, target[i], source[i]);
}

// The lower triangle, row after row.
template <int size>
struct Triangle {
  static constexpr int entries = size * (size + 1) / 2;
  Vector<entries> packed;

  // Needs i >= j.
  INLINE Real& operator()(int i, int j) { return packed[i * (i + 1) / 2 + j]; }
  INLINE const Real& operator()(int i, int j) const { return packed[i * (i + 1) / 2 + j]; }

  // Any entry of the symmetric matrix with this lower triangle.
  INLINE const Real& symmetric(int i, int j) const { return i >= j ? (*this)(i, j) : (*this)(j, i); }

  // Calls use(i, entry) down a whole column of that matrix.
  template <class Use>
  INLINE void down_column(int j, Use use) const {
    const Real* entry = &(*this)(j, 0);
    UNROLL_BY_FOUR for (int i = 0; i < j; ++i) use(i, *entry++);
    UNROLL_BY_FOUR for (int i = j; i < size; entry += ++i) use(i, *entry);
  }
};

}  // namespace mcstudy
