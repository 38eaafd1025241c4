// The CPU entry point, called through ctypes. `Model` and `Filter` are chosen by the code that includes it,
// and `runs` is a multiple of the lane count.
#pragma once

#include "launching/run.hpp"

// float32 meets subnormal numbers often, and x86 is a hundred times slower on them. They become 0, as on a GPU.
struct FlushToZero {
#if MCSTUDY_FLOAT32 && defined(__SSE__)
  const unsigned usual = __builtin_ia32_stmxcsr();
  FlushToZero() { __builtin_ia32_ldmxcsr(usual | 0x8040); }
  ~FlushToZero() { __builtin_ia32_ldmxcsr(usual); }
#elif MCSTUDY_FLOAT32 && defined(__aarch64__)
  // It is no slower on them, but should give the same results.
  mcstudy::Word usual;
  FlushToZero() {
    asm volatile("mrs %0, fpcr" : "=r"(usual));
    set(usual | 1 << 24);
  }
  ~FlushToZero() { set(usual); }
  static void set(mcstudy::Word control) { asm volatile("msr fpcr, %0" : : "r"(control) : "memory"); }
#endif
};

EXPORTED void advance(const double* settings, double* state, const double* signals, const mcstudy::Index* signal_start,
                      const mcstudy::Word* seed, const mcstudy::Word* realization, double* trace, mcstudy::Index runs,
                      int samples, int first_traced, int first_sample, int end_sample, int substeps, double dt) {
  using namespace mcstudy;
  const Launch launch = {settings, state,   signals,      signal_start, seed,       realization, trace,
                         runs,     samples, first_traced, first_sample, end_sample, substeps,    dt};
  [[maybe_unused]] const FlushToZero while_filtering;
  for (Index run = 0; run < runs; run += lanes) MCSTUDY_LOOP<Model, Filter>(launch, run);
}
