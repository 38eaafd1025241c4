// The Chebyshev fits behind maths.hpp and further_maths.hpp, each as long as its precision needs:
//   expm1_tail(r)     (exp(r) - 1 - r) / r^2    for |r| <= ln 2 / 2
//   atanh_ratio(s^2)  2 atanh(s) / (s ln 2)     for |s| <= 0.172
//   two_to_the(f)     2^f                       for |f| <= 1 / 2
//   sine_ratio(r^2)   sin(r) / r, and cosine(r^2), for |r| <= pi / 4
//   atan_ratio(t^2)   atan(t) / t               for |t| <= tan(pi / 8)
//   erf_ratio(x^2)    erf(x) / x                for |x| <= 1
//   scaled_erfc(s)    erfc(x) exp(x^2)          for s = (x - 2.5) / (x + 2.5) and 1 <= x <= 6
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

// Several side by side keep a processor busy without that, so they take Horner's, which has fewer operations.
template <int size, class... Coefficients>
INLINE Array<Real, size> polynomial(const Array<Real, size>& x, Coefficients... coefficients) {
  const Scalar term[] = {Scalar(coefficients)...};
  constexpr int last = sizeof...(coefficients) - 1;
  Array<Real, size> sum;
  ALWAYS_UNROLL for (int k = last; k >= 0; --k) {
    ALWAYS_UNROLL for (int i = 0; i < size; ++i) sum[i] = k == last ? real(term[k]) : sum[i] * x[i] + term[k];
  }
  return sum;
}

#if MCSTUDY_FLOAT32

constexpr Scalar ln2_high = 0x1.62e4p-1, ln2_low = 0x1.7f7d1cp-20;
constexpr Scalar half_pi_high = 0x1.92p0, half_pi_middle = 0x1.fb4p-12, half_pi_low = 0x1.4442d2p-24;

INLINE Real expm1_tail(Real r) { return polynomial(r, 0.5, 0.16666576, 0.041666556, 0.008363178, 0.0013926182); }
template <class Number>
INLINE Number atanh_ratio(const Number& ss) {
  return polynomial(ss, 2.8853905, 0.9615889, 0.59575963);
}

template <class Number>
INLINE Number two_to_the(const Number& f) {
  return polynomial(f, 1.0, 0.6931472, 0.2402265, 0.05550357, 0.009618083, 0.0013390863, 0.00015453163);
}

INLINE Real sine_ratio(Real rr) { return polynomial(rr, 1.0, -0.16666664, 0.008332748, -0.0001958789); }
INLINE Real cosine(Real rr) { return polynomial(rr, 1.0, -0.5, 0.04166665, -0.0013887589, 2.4463789e-05); }

INLINE Real atan_ratio(Real tt) {
  return polynomial(tt, 1.0, -0.33333308, 0.19998182, -0.14239514, 0.10569685, -0.06025935);
}

INLINE Real erf_ratio(Real xx) {
  return polynomial(xx, 1.1283791, -0.37612626, 0.11283594, -0.026854211, 0.0051890872, -0.00080168643, 7.875875e-05);
}

INLINE Real scaled_erfc(Real s) {
  return polynomial(s, 0.21080637, -0.37173674, 0.25171348, -0.12503351, 0.03991397, -0.0039849924, -0.0025642593,
                    0.0008172641);
}

#else

constexpr Scalar ln2_high = 0x1.62e42fefa2p-1, ln2_low = 0x1.9ef35793c7673p-41;
constexpr Scalar half_pi_high = 0x1.921fb54p0, half_pi_middle = 0x1.10b46118p-30, half_pi_low = 0x1.313198a2e037p-61;

INLINE Real expm1_tail(Real r) {
  return polynomial(r, 0.5, 0.16666666666666669, 0.04166666666662413, 0.008333333333330062, 0.0013888888917213717,
                    0.00019841269863053618, 2.4801521295954376e-05, 2.7557268459997064e-06, 2.7620088445409746e-07,
                    2.510038549551032e-08);
}

template <class Number>
INLINE Number atanh_ratio(const Number& ss) {
  return polynomial(ss, 2.8853900817779268, 0.9617966939259898, 0.577078016345514, 0.4121985858422942,
                    0.3205985347650481, 0.26233436060329546, 0.22091286734180157, 0.21366122502798326);
}

template <class Number>
INLINE Number two_to_the(const Number& f) {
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

INLINE Real atan_ratio(Real tt) {
  return polynomial(tt, 1.0, -0.3333333333333312, 0.19999999999940807, -0.142857142792419, 0.11111110744504495,
                    -0.09090896797060963, 0.07692045115329452, -0.0666294933513016, 0.058468600441315986,
                    -0.05035019199400293, 0.037963116386953384, -0.017803024570372427);
}

INLINE Real erf_ratio(Real xx) {
  return polynomial(xx, 1.1283791670955126, -0.37612638903183543, 0.11283791670945006, -0.02686617064323777,
                    0.0052239776071164225, -0.0008548325975389692, 0.00012055294904839707, -1.492473690741966e-05,
                    1.6447424703317362e-06, -1.6208483801871705e-07, 1.3720064546777686e-08, -7.795898827002142e-10);
}

INLINE Real scaled_erfc(Real s) {
  return polynomial(s, 0.21080636406114356, -0.3717367339489732, 0.251713193217456, -0.12503305237885554,
                    0.0399225390747838, -0.0039937011641469865, -0.002642365927759658, 0.0008759154019168855,
                    0.00022837955896605415, -0.00012887649615317198, -3.4172229273553035e-05, 1.8609712314617464e-05,
                    7.484801178526281e-06, -2.2842173094341345e-06, -1.562525850774316e-06, 8.134380709229634e-08);
}

#endif

}  // namespace mcstudy::detail
