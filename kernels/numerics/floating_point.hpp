// Taking numbers apart and putting them together. Every operation here is exact, so the AVX-512 instructions
// and the portable code give the same results.
#pragma once

#include "numerics/lanes.hpp"

namespace mcstudy {

constexpr int fraction_bits = float32 ? 23 : 52, exponent_bias = float32 ? 127 : 1023;
constexpr ScalarBits one_bit = 1, sign_bit = one_bit << (8 * sizeof(Scalar) - 1);
constexpr ScalarBits fraction_mask = (one_bit << fraction_bits) - 1, exponent_mask = ~sign_bit & ~fraction_mask;

constexpr Scalar all_whole = Scalar(one_bit << fraction_bits);  // from here on, every number is a whole one
constexpr Scalar epsilon = 1 / all_whole;

// Adding this rounds to a whole number, and leaves that number in the low bits of the sum.
constexpr Scalar rounder = 3 * all_whole / 2;

INLINE Real infinity() { return from_bits(Bits{} + exponent_mask); }
INLINE Real not_a_number() { return from_bits(Bits{} + (exponent_mask | exponent_mask >> 1)); }

INLINE Mask is_nan(Real x) { return x != x; }
INLINE Real abs(Real x) { return from_bits(to_bits(x) & ~sign_bit); }
INLINE Mask is_finite(Real x) { return abs(x) < infinity(); }
INLINE Real sign(Real x) { return select(x > 0, 1, select(x < 0, -1, x)); }

// These pass on a NaN in x, so that a bound never hides a failure.
INLINE Real at_least(Real x, Real lower) { return select(lower > x, lower, x); }
INLINE Real at_most(Real x, Real upper) { return select(upper < x, upper, x); }
INLINE Real clip(Real x, Real lower, Real upper) { return at_most(at_least(x, lower), upper); }

// The four functions below:
//   mantissa(x), exponent(x)   |x| = mantissa 2^exponent with the mantissa in [1, 2). For 0 and infinity it
//                              is 1, and the exponent is infinite.
//   excess_over_whole(x)       x less the nearest whole number; 0 for infinity.
//   times_two_to_the(x, n)     x 2^n for whole or infinite n, and x near 1.

#if defined(__clang__) && defined(__AVX512DQ__) && MCSTUDY_LANES % (MCSTUDY_FLOAT32 ? 16 : 8) == 0

// The same instruction for packed singles or doubles.
#if MCSTUDY_FLOAT32
#define AVX512(name, a, b) __builtin_ia32_##name##ps512_mask(a, b, a, all_lanes, current_rounding)
#define AVX512_GETEXP __builtin_ia32_getexpps512_mask
#else
#define AVX512(name, a, b) __builtin_ia32_##name##pd512_mask(a, b, a, all_lanes, current_rounding)
#define AVX512_GETEXP __builtin_ia32_getexppd512_mask
#endif

typedef Scalar Register __attribute__((vector_size(64)));
constexpr int all_lanes = -1, current_rounding = 4, drop_sign = 4;

template <class Instruction>
INLINE Real by_register(Real x, Real y, Instruction instruction) {
  constexpr int registers = sizeof(Real) / sizeof(Register);
  Register a[registers], b[registers];
  __builtin_memcpy(a, &x, sizeof x);
  __builtin_memcpy(b, &y, sizeof y);
  ALWAYS_UNROLL for (int i = 0; i < registers; ++i) a[i] = instruction(a[i], b[i]);
  __builtin_memcpy(&x, a, sizeof x);
  return x;
}

INLINE Real mantissa(Real x) {
  return by_register(x, x, [](Register a, Register) { return AVX512(getmant, a, drop_sign); });
}

INLINE Real exponent(Real x) {
  return by_register(x, x, [](Register a, Register) { return AVX512_GETEXP(a, a, all_lanes, current_rounding); });
}

INLINE Real excess_over_whole(Real x) {
  return by_register(x, x, [](Register a, Register) { return AVX512(reduce, a, 0); });
}

INLINE Real times_two_to_the(Real x, Real n) {
  return by_register(x, n, [](Register a, Register b) { return AVX512(scalef, a, b); });
}

#else

INLINE Mask is_subnormal(Real x) { return abs(x) < from_bits(Bits{} + (fraction_mask + 1)); }
INLINE Bits normalised_bits(Real x) { return to_bits(abs(x) * select(is_subnormal(x), all_whole, 1)); }

INLINE Real mantissa(Real x) { return from_bits((normalised_bits(x) & fraction_mask) | to_bits(real(1))); }

INLINE Real exponent(Real x) {
  const Real biased = from_bits((normalised_bits(x) >> fraction_bits) | to_bits(real(all_whole)));
  constexpr Scalar zero = all_whole + exponent_bias;
  const Real finite = biased - select(is_subnormal(x), zero + fraction_bits, zero);
  return select(x == 0, -infinity(), select(is_finite(x), finite, abs(x)));
}

// Where `rounder` is too small this gives 0 for a half too. Any power of two has long overflowed there.
INLINE Real excess_over_whole(Real x) { return select(abs(x) >= all_whole / 2, 0, x - ((x + rounder) - rounder)); }

INLINE Real times_two_to_the(Real x, Real n) {
  // In two factors, since 2^n may itself overflow or be subnormal.
  const Real beyond = real(exponent_bias + 2 * fraction_bits);
  const Bits whole = to_bits(clip(n, -beyond, beyond) + rounder), half = whole >> 1;
  return x * from_bits((half + exponent_bias) << fraction_bits) *
         from_bits((whole - half + exponent_bias) << fraction_bits);
}

#endif

}  // namespace mcstudy
