// The rest of the functions that equations may call, built as those of maths.hpp are.
#pragma once

#include "numerics/maths.hpp"
#include "numerics/whole_numbers.hpp"

namespace mcstudy {

INLINE Real tan(Real x) {
  const SineCosine both = sin_cos(x);
  return both.sine / both.cosine;
}

INLINE Real atan2(Real y, Real x) {
  constexpr Scalar pi = two_pi / 2;
  // The first octant, and within it the nearer of the angles 0 and pi / 4.
  const Mask steep = abs(y) > abs(x);
  const Real low = select(steep, abs(x), abs(y)), high = select(steep, abs(y), abs(x));
  const Real ratio = select(low == high, select(high == 0, 0, 1), low / high);
  const Mask far = ratio > real(0.41421356237309503);
  const Real t = select(far, (ratio - 1) / (ratio + 1), ratio);
  const Real octant = t * detail::atan_ratio(t * t) + select(far, pi / 4, 0);
  const Real quadrant = select(steep, pi / 2 - octant, octant);
  return with_sign_of(select((to_bits(x) & sign_bit) != 0, pi - quadrant, quadrant), y);
}

INLINE Real atan(Real x) { return atan2(x, real(1)); }
INLINE Real asin(Real x) { return atan2(x, sqrt((1 - x) * (1 + x))); }
INLINE Real acos(Real x) { return atan2(sqrt((1 - x) * (1 + x)), x); }

// Half of exp |x|, in two factors, since the whole would overflow first.
INLINE Real half_exp(Real x) {
  const Real root = exp(real(0.5) * abs(x));
  return real(0.5) * root * root;
}

INLINE Real cosh(Real x) {
  const Real half = half_exp(x);
  return half + real(0.25) / half;
}

INLINE Real sinh(Real x) {
  const Real expm1 = detail::expm1_of_moderate(at_most(abs(x), real(20)));
  return with_sign_of(select(abs(x) > 20, half_exp(x), real(0.5) * (expm1 + expm1 / (expm1 + 1))), x);
}

INLINE Real erf(Real x) {
  const Real size = clip(abs(x), real(1), real(6));
  const Real tail = exp(-size * size) * detail::scaled_erfc((size - real(2.5)) / (size + real(2.5)));
  return select(abs(x) < 1, x * detail::erf_ratio(x * x), with_sign_of(1 - tail, x));
}

}  // namespace mcstudy
