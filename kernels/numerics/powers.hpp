// Several powers at once. One is a long chain of operations that each wait on the last, so they go in step. They are as
// pow_of_magnitude gives them, but for the rounding of its polynomials.
#pragma once

#include "numerics/matrix.hpp"

namespace mcstudy {

// Gives x[base_of(i)] to the power y[i] in y[i], and the lanes in which `normal` was a wrong guess.
template <bool normal, int bases, int count, class BaseOf>
INLINE Mask raise(const Vector<bases>& x, Vector<count>& y, BaseOf base_of) {
  Vector<bases> s, squares, offset;
  // The sum is finite only if all are. A NaN in y is passed on either way.
  Real least = abs(x[0]), sum = least, most = {};
  ALWAYS_UNROLL for (int i = 0; i < bases; ++i) {
    if (i > 0) least = at_most(least, abs(x[i])), sum += abs(x[i]);
    const auto [mantissa, exponent] = parts_of<normal>(x[i]);
    s[i] = (mantissa - detail::root_two) / (mantissa + detail::root_two);
    squares[i] = s[i] * s[i];
    offset[i] = exponent + real(0.5);
  }
  const Vector<bases> ratio = detail::atanh_ratio(squares);
  Vector<count> whole, excess;
  ALWAYS_UNROLL for (int i = 0; i < count; ++i) {
    const Real log2 = s[base_of(i)] * ratio[base_of(i)] + offset[base_of(i)];
    const Real t = normal ? y[i] * log2 : log2_of_power(log2, y[i]);
    most = i > 0 ? at_least(most, abs(t)) : abs(t);
    const Octaves octaves = octaves_of<normal>(t);
    whole[i] = octaves.whole, excess[i] = octaves.excess;
  }
  const Vector<count> within = detail::two_to_the(excess);
  ALWAYS_UNROLL for (int i = 0; i < count; ++i) y[i] = times_two_to_the<normal>(within[i], whole[i]);
  return !((least >= least_normal()) & (sum < infinity()) & stays_normal(most));
}

}  // namespace mcstudy
