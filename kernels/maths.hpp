// Elementary functions on lanes, free of branches and tables. Each reduces its argument to a short interval
// and sums a Chebyshev fit there. Infinities, NaN and subnormal numbers behave as in C.
#pragma once

#include "floating_point.hpp"

namespace mcstudy {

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

constexpr double ln2 = 0.6931471805599453, root_two = 1.4142135623730951;

// ln 2 in two parts, the first short enough to multiply any exponent exactly.
constexpr double ln2_high = 0x1.62e42fefa2p-1, ln2_low = 0x1.9ef35793c7673p-41;

// Estrin's scheme, lowest power first. Its chain of dependent operations is far shorter than Horner's.
template <int count>
INLINE Real estrin(Real x, Real* term) {
  if constexpr (count == 1) {
    return term[0];
  } else {
    ALWAYS_UNROLL for (int i = 0; i < count / 2; ++i) term[i] = term[2 * i + 1] * x + term[2 * i];
    if constexpr (count % 2 == 1) term[count / 2] = term[count - 1];
    return estrin<(count + 1) / 2>(x * x, term);
  }
}

template <class... Coefficients>
INLINE Real polynomial(Real x, Coefficients... coefficients) {
  Real term[] = {real(coefficients)...};
  return estrin<sizeof...(coefficients)>(x, term);
}

// Splits x into n ln 2 + r with whole n and |r| <= ln 2 / 2, and returns exp(r) - 1.
INLINE Real reduced_expm1(Real x, Real& n) {
  n = (x * 1.4426950408889634 + rounder) - rounder;
  const Real r = (x - n * ln2_high) - n * ln2_low;
  const Real tail = polynomial(r, 0.5, 0.16666666666666669, 0.04166666666662413, 0.008333333333330062,
                               0.0013888888917213717, 0.00019841269863053618, 2.4801521295954376e-05,
                               2.7557268459997064e-06, 2.7620088445409746e-07, 2.510038549551032e-08);
  return r * r * tail + r;
}

// log2(m / centre) + offset for a ratio within a factor sqrt(2) of 1, by log q = 2 atanh((q - 1) / (q + 1)).
INLINE Real log2_of_ratio(Real m, double centre, Real offset) {
  const Real s = (m - centre) / (m + centre);
  return s * polynomial(s * s, 2.8853900817779268, 0.9617966939259898, 0.577078016345514, 0.4121985858422942,
                        0.3205985347650481, 0.26233436060329546, 0.22091286734180157, 0.21366122502798326) +
         offset;
}

// For x >= 0. Its error near x = 1 is small in absolute terms only, which is all that a power needs.
INLINE Real log2_of_magnitude(Real x) { return log2_of_ratio(mantissa(x), root_two, exponent(x) + 0.5); }

}  // namespace detail

INLINE Real exp(Real x) {
  Real n;
  const Real fraction = detail::reduced_expm1(clip(x, real(-746.0), real(710.0)), n);
  return times_two_to_the(1.0 + fraction, n);
}

INLINE Real log(Real x) {
  const Mask high = mantissa(x) > detail::root_two;
  const Real log2 =
      detail::log2_of_ratio(select(high, 0.5, 1.0) * mantissa(x), 1.0, exponent(x) + select(high, 1.0, 0.0));
  return select(x < 0.0, not_a_number(), detail::ln2 * log2);
}

// The logarithm that pow_of_magnitude uses, so that a power and its derivative share the work.
INLINE Real log_of_magnitude(Real x) { return detail::ln2 * detail::log2_of_magnitude(x); }

// x^y for x >= 0. The relative error is a few roundings times 1 + |y| + |y log x|.
INLINE Real pow_of_magnitude(Real x, Real y) {
  const Real t = select(y == 0.0, 0.0, y * detail::log2_of_magnitude(x));
  const Real f = excess_over_whole(t);
  return times_two_to_the(
      detail::polynomial(f, 1.0, 0.6931471805599453, 0.24022650695910097, 0.0555041086648216, 0.009618129107606888,
                         0.0013333558146416936, 0.0001540353044173605, 1.525273382983612e-05, 1.321544258792169e-06,
                         1.0178062445845774e-07, 7.072585949269223e-09, 4.4549605981865186e-10),
      t - f);
}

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
  Real n;
  const Real fraction = detail::reduced_expm1(2.0 * at_most(abs(x), real(20.0)), n);
  const Real scale = times_two_to_the(real(1.0), n);
  const Real expm1 = fraction * scale + (scale - 1.0);
  return from_bits(to_bits(expm1 / (expm1 + 2.0)) | (to_bits(x) & sign_bit));
}

struct SineCosine {
  Real sine, cosine;
};

// Accurate to rounding up to |x| = 1e7; beyond, the error is that of x's own last bit. From 2^50 on, where
// neighbouring doubles are a quarter of a radian apart, the result is NaN.
INLINE SineCosine sin_cos(Real x) {
  const Real rounded = select(abs(x) < 0x1p50, x, not_a_number()) * 0.6366197723675814 + rounder;
  const Real n = rounded - rounder;
  const Real r = ((x - n * 0x1.921fb54p0) - n * 0x1.10b46118p-30) - n * 0x1.313198a2e037p-61;
  const Real sine =
      r * detail::polynomial(r * r, 1.0, -0.16666666666666666, 0.008333333333330936, -0.00019841269836740532,
                             2.7557316093198404e-06, -2.5051129896450185e-08, 1.5917988979397435e-10);
  const Real cosine =
      detail::polynomial(r * r, 1.0, -0.5, 0.04166666666666664, -0.0013888888888880734, 2.480158729366189e-05,
                         -2.7557315555381283e-07, 2.0875885001628906e-09, -1.136789634714201e-11);
  const Bits quadrant = to_bits(rounded);
  const Mask swapped = (quadrant & 1) != 0;
  return {from_bits(to_bits(select(swapped, cosine, sine)) ^ ((quadrant & 2) << 62)),
          from_bits(to_bits(select(swapped, sine, cosine)) ^ (((quadrant + 1) & 2) << 62))};
}

INLINE Real sin(Real x) { return sin_cos(x).sine; }
INLINE Real cos(Real x) { return sin_cos(x).cosine; }

}  // namespace mcstudy
