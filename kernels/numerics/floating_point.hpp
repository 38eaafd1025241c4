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

INLINE Real least_normal() { return from_bits(Bits{} + (fraction_mask + 1)); }
INLINE Mask has_normal_parts(Real x) { return (abs(x) >= least_normal()) & is_finite(x); }
INLINE Mask stays_normal(Real power_of_two) { return abs(power_of_two) < exponent_bias - 3; }

// |x| = mantissa 2^exponent, with the mantissa in [1, 2). For 0 and infinity it is 1, and the exponent is infinite.
struct Parts {
  Real mantissa, exponent;
};

// x = whole + excess, with the nearest whole number. The excess of infinity is 0.
struct Octaves {
  Real whole, excess;
};

// Below are parts_of(x), octaves_of(x), and times_two_to_the(x, n), which is x 2^n for whole or infinite n and x
// near 1. With `normal`, the caller has made sure in every lane of has_normal_parts, for the first, or else of
// stays_normal.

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
  constexpr int parts = sizeof(Real) / sizeof(Register);
  Register a[parts], b[parts];
  __builtin_memcpy(a, &x, sizeof x);
  __builtin_memcpy(b, &y, sizeof y);
  ALWAYS_UNROLL for (int i = 0; i < parts; ++i) a[i] = instruction(a[i], b[i]);
  __builtin_memcpy(&x, a, sizeof x);
  return x;
}

constexpr bool has_short_ways = false;

template <bool normal = false>
INLINE Parts parts_of(Real x) {
  return {by_register(x, x, [](Register a, Register) { return AVX512(getmant, a, drop_sign); }),
          by_register(x, x, [](Register a, Register) { return AVX512_GETEXP(a, a, all_lanes, current_rounding); })};
}

template <bool normal = false>
INLINE Real times_two_to_the(Real x, Real n) {
  return by_register(x, n, [](Register a, Register b) { return AVX512(scalef, a, b); });
}

template <bool normal = false>
INLINE Octaves octaves_of(Real x) {
  const Real excess = by_register(x, x, [](Register a, Register) { return AVX512(reduce, a, 0); });
  return {x - excess, excess};
}

#else

// Without those instructions, zeros, subnormal numbers and infinities cost a CPU as much as the rest of the work. The
// short ways leave them out, and give the same bits for all else.
constexpr bool has_short_ways = lanes > 1;

template <bool normal = false>
INLINE Parts parts_of(Real x) {
  const Mask subnormal = abs(x) < least_normal();
  const Bits bits = to_bits(normal ? abs(x) : abs(x) * select(subnormal, all_whole, 1));
  const Real mantissa = from_bits((bits & fraction_mask) | to_bits(real(1)));
  const Real biased = from_bits((bits >> fraction_bits) | to_bits(real(all_whole)));
  constexpr Scalar zero = all_whole + exponent_bias;
  if constexpr (normal) return {mantissa, biased - zero};
  const Real finite = biased - select(subnormal, zero + fraction_bits, zero);
  return {mantissa, select(x == 0, -infinity(), select(is_finite(x), finite, abs(x)))};
}

template <bool normal = false>
INLINE Real times_two_to_the(Real x, Real n) {
  if constexpr (normal) return x * from_bits(to_bits(n + (rounder + exponent_bias)) << fraction_bits);
  // In two factors, since 2^n may itself overflow or be subnormal.
  const Real beyond = real(exponent_bias + 2 * fraction_bits);
  const Bits whole = to_bits(clip(n, -beyond, beyond) + rounder), half = whole >> 1;
  return x * from_bits((half + exponent_bias) << fraction_bits) *
         from_bits((whole - half + exponent_bias) << fraction_bits);
}

template <bool normal = false>
INLINE Octaves octaves_of(Real x) {
  const Real whole = (x + rounder) - rounder;
  if constexpr (normal) return {whole, x - whole};
  // Where `rounder` is too small this gives 0 for a half too. Any power of two has long overflowed there.
  const Real excess = select(abs(x) >= all_whole / 2, 0, x - whole);
  return {x - excess, excess};
}

#endif

// A function would hide from the compiler which way is the usual one.
#define TAKES_SHORT_WAY(is_usual) (has_short_ways && !SELDOM(any(!(is_usual))))

}  // namespace mcstudy
