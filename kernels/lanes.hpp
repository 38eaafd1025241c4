// The number type of every kernel. One lane of a Real belongs to one run: a CUDA thread has one lane, a CPU
// core has MCSTUDY_LANES. Lanes never mix, so code that depends on a run's data selects instead of branching.
// No standard header is included anywhere: NVRTC has none.
#pragma once

#ifdef __CUDACC__
#define INLINE __forceinline__
#define OUT_OF_LINE __noinline__
#else
#define INLINE inline __attribute__((always_inline))
#define OUT_OF_LINE __attribute__((noinline))
#endif

#if defined(__clang__) || defined(__CUDACC__)
#define ALWAYS_UNROLL _Pragma("unroll")
#define KEEP_LOOP _Pragma("unroll 1")
#else
#define ALWAYS_UNROLL
#define KEEP_LOOP
#endif

// Small models have their loops written out, which turns arrays into registers and drops known zeros.
#if MCSTUDY_UNROLL
#define UNROLL ALWAYS_UNROLL
#else
#define UNROLL
#endif

// 0 keeps only a run's end, 1 every sample too, and 2 also what a smoother needs.
#ifndef MCSTUDY_TRACE
#define MCSTUDY_TRACE 0
#endif

namespace mcstudy {

using Word = unsigned long long;
using Index = long long;

constexpr int lanes = MCSTUDY_LANES;

#if MCSTUDY_LANES == 1

using Real = double;
using Bits = Word;
using Mask = bool;

#ifdef __CUDACC__
INLINE Bits to_bits(Real x) { return __double_as_longlong(x); }
INLINE Real from_bits(Bits x) { return __longlong_as_double(x); }
INLINE Real sqrt(Real x) { return __dsqrt_rn(x); }
#else
INLINE Bits to_bits(Real x) { return __builtin_bit_cast(Bits, x); }
INLINE Real from_bits(Bits x) { return __builtin_bit_cast(Real, x); }
INLINE Real sqrt(Real x) { return __builtin_sqrt(x); }
#endif

INLINE bool any(Mask mask) { return mask; }
INLINE Real load(const double* source) { return *source; }
INLINE Bits load(const Word* source) { return *source; }
INLINE void store(double* target, Real x) { *target = x; }
INLINE Real gather(const double* source, const Index* offsets) { return source[*offsets]; }

#else

typedef double Real __attribute__((vector_size(8 * lanes)));
typedef Word Bits __attribute__((vector_size(8 * lanes)));
using Mask = decltype(Real{} < Real{});

INLINE Bits to_bits(Real x) { return (Bits)x; }
INLINE Real from_bits(Bits x) { return (Real)x; }

INLINE Real sqrt(Real x) {
#ifdef __clang__
  return __builtin_elementwise_sqrt(x);
#else
  for (int lane = 0; lane < lanes; ++lane) x[lane] = __builtin_sqrt(x[lane]);
  return x;
#endif
}

INLINE bool any(Mask mask) {
#ifdef __clang__
  return __builtin_reduce_or(mask) != 0;
#else
  Index found = 0;
  for (int lane = 0; lane < lanes; ++lane) found |= mask[lane];
  return found != 0;
#endif
}

INLINE Real load(const double* source) {
  Real x;
  __builtin_memcpy(&x, source, sizeof x);
  return x;
}

INLINE Bits load(const Word* source) {
  Bits x;
  __builtin_memcpy(&x, source, sizeof x);
  return x;
}

INLINE void store(double* target, Real x) { __builtin_memcpy(target, &x, sizeof x); }

INLINE Real gather(const double* source, const Index* offsets) {
  Real x = {};
  ALWAYS_UNROLL for (int lane = 0; lane < lanes; ++lane) x[lane] = source[offsets[lane]];
  return x;
}

#endif

// A number in every lane, or a Real as it is.
template <class Number>
INLINE Real real(Number x) {
  return x - Real{};
}

INLINE Mask always() { return Real{} == Real{}; }
INLINE Mask never() { return Real{} != Real{}; }

template <class Yes, class No>
INLINE Real select(Mask mask, Yes yes, No no) {
  return mask ? real(yes) : real(no);
}

INLINE Mask select_mask(Mask mask, Mask yes, Mask no) { return (mask & yes) | ((!mask) & no); }

}  // namespace mcstudy
