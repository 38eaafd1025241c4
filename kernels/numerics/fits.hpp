// The Chebyshev fits behind maths.hpp, each as long as its precision needs:
//   expm1_tail(r)     (exp(r) - 1 - r) / r^2    for |r| <= ln 2 / 2
//   atanh_ratio(s^2)  2 atanh(s) / (s ln 2)     for |s| <= 0.172
//   two_to_the(f)     2^f                       for |f| <= 1 / 2
//   sine_ratio(r^2)   sin(r) / r, and cosine(r^2), for |r| <= pi / 4
// ln 2 and pi / 2 come in parts, all but the last short enough to multiply a whole number exactly.
#pragma once

#include "numerics/lanes.hpp"

namespace mcstudy::detail {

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

#if MCSTUDY_FLOAT32

constexpr Scalar ln2_high = 0x1.62e4p-1, ln2_low = 0x1.7f7d1cp-20;
constexpr Scalar half_pi_high = 0x1.92p0, half_pi_middle = 0x1.fb4p-12, half_pi_low = 0x1.4442d2p-24;

INLINE Real expm1_tail(Real r) { return polynomial(r, 0.5, 0.16666576, 0.041666556, 0.008363178, 0.0013926182); }
INLINE Real atanh_ratio(Real ss) { return polynomial(ss, 2.8853905, 0.9615889, 0.59575963); }

INLINE Real two_to_the(Real f) {
  return polynomial(f, 1.0, 0.6931472, 0.2402265, 0.05550357, 0.009618083, 0.0013390863, 0.00015453163);
}

INLINE Real sine_ratio(Real rr) { return polynomial(rr, 1.0, -0.16666664, 0.008332748, -0.0001958789); }
INLINE Real cosine(Real rr) { return polynomial(rr, 1.0, -0.5, 0.04166665, -0.0013887589, 2.4463789e-05); }

#else

constexpr Scalar ln2_high = 0x1.62e42fefa2p-1, ln2_low = 0x1.9ef35793c7673p-41;
constexpr Scalar half_pi_high = 0x1.921fb54p0, half_pi_middle = 0x1.10b46118p-30, half_pi_low = 0x1.313198a2e037p-61;

INLINE Real expm1_tail(Real r) {
  return polynomial(r, 0.5, 0.16666666666666669, 0.04166666666662413, 0.008333333333330062, 0.0013888888917213717,
                    0.00019841269863053618, 2.4801521295954376e-05, 2.7557268459997064e-06, 2.7620088445409746e-07,
                    2.510038549551032e-08);
}

INLINE Real atanh_ratio(Real ss) {
  return polynomial(ss, 2.8853900817779268, 0.9617966939259898, 0.577078016345514, 0.4121985858422942,
                    0.3205985347650481, 0.26233436060329546, 0.22091286734180157, 0.21366122502798326);
}

INLINE Real two_to_the(Real f) {
  return polynomial(f, 1.0, 0.6931471805599453, 0.24022650695910097, 0.0555041086648216, 0.009618129107606888,
                    0.0013333558146416936, 0.0001540353044173605, 1.525273382983612e-05, 1.321544258792169e-06,
                    1.0178062445845774e-07, 7.072585949269223e-09, 4.4549605981865186e-10);
}

INLINE Real sine_ratio(Real rr) {
  return polynomial(rr, 1.0, -0.16666666666666666, 0.008333333333330936, -0.00019841269836740532,
                    2.7557316093198404e-06, -2.5051129896450185e-08, 1.5917988979397435e-10);
}

INLINE Real cosine(Real rr) {
  return polynomial(rr, 1.0, -0.5, 0.04166666666666664, -0.0013888888888880734, 2.480158729366189e-05,
                    -2.7557315555381283e-07, 2.0875885001628906e-09, -1.136789634714201e-11);
}

#endif

}  // namespace mcstudy::detail
