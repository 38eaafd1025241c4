// Elementary functions on lanes, free of branches and tables. Each reduces its argument to a short interval and
// sums a Chebyshev fit there. Infinities, NaN and subnormal numbers behave as in C.
#pragma once

#include "lanes.hpp"

namespace mcstudy {

constexpr Word sign_bit = 1ull << 63;
constexpr Word mantissa_bits = (1ull << 52) - 1;

INLINE Real infinity() { return from_bits(Bits{} + 0x7ff0000000000000ull); }
INLINE Real not_a_number() { return from_bits(Bits{} + 0x7ff8000000000000ull); }

INLINE Mask is_nan(Real x) { return x != x; }
INLINE Real abs(Real x) { return from_bits(to_bits(x) & ~sign_bit); }
INLINE Mask is_finite(Real x) { return abs(x) < infinity(); }
INLINE Real sign(Real x) { return select(x > 0.0, 1.0, select(x < 0.0, -1.0, x)); }

// These pass on a NaN in x, so that a bound never hides a failure.
INLINE Real at_least(Real x, Real lower) { return select(lower > x, lower, x); }
INLINE Real at_most(Real x, Real upper) { return select(upper < x, upper, x); }
INLINE Real clip(Real x, Real lower, Real upper) { return at_most(at_least(x, lower), upper); }

INLINE Real max(Real a, Real b) { return select(is_nan(b), b, at_least(a, b)); }
INLINE Real min(Real a, Real b) { return select(is_nan(b), b, at_most(a, b)); }

template <int exponent>
INLINE Real power(Real x) {
  if constexpr (exponent == 1) {
    return x;
  } else {
    const Real root = power<exponent / 2>(x);
    return exponent % 2 ? root * root * x : root * root;
  }
}

namespace detail {

// Adding this rounds to a whole number, and leaves that number in the low bits of the sum.
constexpr double rounder = 0x1.8p52;

// ln 2 in two parts, the first short enough to multiply any exponent exactly.
constexpr double ln2_high = 0x1.62e42fefa2p-1, ln2_low = 0x1.9ef35793c7673p-41;

// Horner's rule, highest power first.
template <class... Rest>
INLINE Real polynomial(Real x, double leading, Rest... rest) {
  Real sum = real(leading);
  ((sum = sum * x + rest), ...);
  return sum;
}

// Splits x into n ln 2 + r with |r| <= ln 2 / 2. Returns exp(r) - 1, and n + rounder through `rounded`.
INLINE Real reduced_expm1(Real x, Real& rounded) {
  rounded = x * 1.4426950408889634 + rounder;
  const Real n = rounded - rounder;
  const Real r = (x - n * ln2_high) - n * ln2_low;
  const Real tail = polynomial(r, 2.510038549551032e-08, 2.7620088445409746e-07, 2.7557268459997064e-06,
                               2.4801521295954376e-05, 0.00019841269863053618, 0.0013888888917213717,
                               0.008333333333330062, 0.04166666666662413, 0.16666666666666669, 0.5);
  return r * r * tail + r;
}

INLINE Real two_to_the(Bits n) { return from_bits((n + 1023) << 52); }

}  // namespace detail

INLINE Real exp(Real x) {
  Real rounded;
  const Real fraction = detail::reduced_expm1(clip(x, real(-746.0), real(710.0)), rounded);
  // 2^n in two factors, since it may itself overflow or be subnormal.
  const Bits n = to_bits(rounded), half = n >> 1;
  const Real factor = detail::two_to_the(half);
  return (fraction * factor + factor) * detail::two_to_the(n - half);
}

INLINE Real log(Real x) {
  // x = 2^e m with m between sqrt(1/2) and sqrt(2), and log m = 2 atanh((m - 1) / (m + 1)).
  constexpr Word root_half = 0x3fe6a09e667f3bcdull, one = 0x3ff0000000000000ull;
  const Mask subnormal = x < 0x1p-1022;
  const Bits shifted = to_bits(select(subnormal, x * 0x1p54, x)) + (one - root_half);
  const Real m = from_bits((shifted & mantissa_bits) + root_half);
  const Real e = from_bits((shifted >> 52) | 0x4330000000000000ull) -
                 select(subnormal, 0x1p52 + 1023 + 54, 0x1p52 + 1023);
  const Real s = (m - 1.0) / (m + 1.0);
  const Real series =
      detail::polynomial(s * s, 0.14616585424888623, 0.15331710618210773, 0.18182889455674947,
                         0.22222211130259878, 0.2857142862600327, 0.39999999999899444, 0.666666666666667, 2.0);
  const Real result = e * 0.6931471805599453 + s * series;
  const Real edge = select(x == 0.0, -infinity(), not_a_number());
  return select(x > 0.0, select(x < infinity(), result, x), edge);
}

// x^y for x >= 0. The relative error is a few roundings times 1 + |y log x|.
INLINE Real pow_of_magnitude(Real x, Real y) { return exp(select(y == 0.0, 0.0, y * log(x))); }

INLINE Real pow(Real x, Real y) {
  const Real magnitude = select((abs(x) == 1.0) & ((x > 0.0) | !is_nan(y)), 1.0, pow_of_magnitude(abs(x), y));
  // A negative base needs a whole exponent. From 2^52 on every double is whole, and from 2^53 even.
  const Real size = abs(y), rounded = select(size < 0x1p52, size + 0x1p52, size);
  const Mask whole = (size >= 0x1p52) | (rounded - 0x1p52 == size);
  const Mask odd = whole & (size < 0x1p53) & ((to_bits(rounded) & 1) != 0);
  const Real result = select(odd, from_bits(to_bits(magnitude) | (to_bits(x) & sign_bit)), magnitude);
  return select((x < 0.0) & is_finite(x) & !whole, not_a_number(), result);
}

INLINE Real tanh(Real x) {
  Real rounded;
  const Real fraction = detail::reduced_expm1(2.0 * at_most(abs(x), real(20.0)), rounded);
  const Real scale = detail::two_to_the(to_bits(rounded));
  const Real expm1 = fraction * scale + (scale - 1.0);
  return from_bits(to_bits(expm1 / (expm1 + 2.0)) | (to_bits(x) & sign_bit));
}

struct SineCosine {
  Real sine, cosine;
};

// Accurate to rounding up to |x| = 1e7; beyond, the error is that of x's own last bit. From 2^50 on, where
// neighbouring doubles are a quarter of a radian apart, the result is NaN.
INLINE SineCosine sin_cos(Real x) {
  const Real rounded = select(abs(x) < 0x1p50, x, not_a_number()) * 0.6366197723675814 + detail::rounder;
  const Real n = rounded - detail::rounder;
  const Real r = ((x - n * 0x1.921fb54p0) - n * 0x1.10b46118p-30) - n * 0x1.313198a2e037p-61;
  const Real sine = r * detail::polynomial(r * r, 1.5917988979397435e-10, -2.5051129896450185e-08,
                                           2.7557316093198404e-06, -0.00019841269836740532,
                                           0.008333333333330936, -0.16666666666666666, 1.0);
  const Real cosine =
      detail::polynomial(r * r, -1.136789634714201e-11, 2.0875885001628906e-09, -2.7557315555381283e-07,
                         2.480158729366189e-05, -0.0013888888888880734, 0.04166666666666664, -0.5, 1.0);
  const Bits quadrant = to_bits(rounded);
  const Mask swapped = (quadrant & 1) != 0;
  return {from_bits(to_bits(select(swapped, cosine, sine)) ^ ((quadrant & 2) << 62)),
          from_bits(to_bits(select(swapped, sine, cosine)) ^ (((quadrant + 1) & 2) << 62))};
}

INLINE Real sin(Real x) { return sin_cos(x).sine; }
INLINE Real cos(Real x) { return sin_cos(x).cosine; }

}  // namespace mcstudy
