// Taking doubles apart and putting them together. Every operation here is exact, so the AVX-512 instructions
// and the portable code give the same results.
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

// Adding this rounds to a whole number, and leaves that number in the low bits of the sum.
constexpr double rounder = 0x1.8p52;

// The four functions below:
//   mantissa(x), exponent(x)   |x| = mantissa 2^exponent with the mantissa in [1, 2). For 0 and infinity it
//                              is 1, and the exponent is infinite.
//   excess_over_whole(x)       x less the nearest whole number; 0 for infinity.
//   times_two_to_the(x, n)     x 2^n for whole or infinite n, and x near 1.

#if defined(__clang__) && defined(__AVX512DQ__) && MCSTUDY_LANES % 8 == 0

typedef double Register __attribute__((vector_size(64)));

template <class Instruction>
INLINE Real by_register(Real x, Real y, Instruction instruction) {
  Register a[lanes / 8], b[lanes / 8];
  __builtin_memcpy(a, &x, sizeof x);
  __builtin_memcpy(b, &y, sizeof y);
  ALWAYS_UNROLL for (int i = 0; i < lanes / 8; ++i) a[i] = instruction(a[i], b[i]);
  __builtin_memcpy(&x, a, sizeof x);
  return x;
}

constexpr int all_lanes = 0xff, current_rounding = 4, drop_sign = 4;

INLINE Real mantissa(Real x) {
  return by_register(x, x, [](Register a, Register) {
    return __builtin_ia32_getmantpd512_mask(a, drop_sign, a, all_lanes, current_rounding);
  });
}

INLINE Real exponent(Real x) {
  return by_register(
      x, x, [](Register a, Register) { return __builtin_ia32_getexppd512_mask(a, a, all_lanes, current_rounding); });
}

INLINE Real excess_over_whole(Real x) {
  return by_register(
      x, x, [](Register a, Register) { return __builtin_ia32_reducepd512_mask(a, 0, a, all_lanes, current_rounding); });
}

INLINE Real times_two_to_the(Real x, Real n) {
  return by_register(x, n, [](Register a, Register b) {
    return __builtin_ia32_scalefpd512_mask(a, b, a, all_lanes, current_rounding);
  });
}

#else

INLINE Mask is_subnormal(Real x) { return abs(x) < 0x1p-1022; }
INLINE Bits normalised_bits(Real x) { return to_bits(abs(x) * select(is_subnormal(x), 0x1p54, 1.0)); }

INLINE Real mantissa(Real x) { return from_bits((normalised_bits(x) & mantissa_bits) | to_bits(real(1.0))); }

INLINE Real exponent(Real x) {
  const Real biased = from_bits((normalised_bits(x) >> 52) | to_bits(real(0x1p52)));
  const Real finite = biased - select(is_subnormal(x), 0x1p52 + 1023 + 54, 0x1p52 + 1023);
  return select(x == 0.0, -infinity(), select(is_finite(x), finite, abs(x)));
}

// From 2^51 on this gives 0 for a half too, where any power of two has long overflowed.
INLINE Real excess_over_whole(Real x) { return select(abs(x) >= 0x1p51, 0.0, x - ((x + rounder) - rounder)); }

INLINE Real times_two_to_the(Real x, Real n) {
  // In two factors, since 2^n may itself overflow or be subnormal.
  const Bits whole = to_bits(clip(n, real(-1100.0), real(1100.0)) + rounder), half = whole >> 1;
  return x * from_bits((half + 1023) << 52) * from_bits((whole - half + 1023) << 52);
}

#endif

}  // namespace mcstudy
