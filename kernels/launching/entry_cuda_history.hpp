// As entry_cuda.hpp, for runs whose history is kept. It is a kernel of its own because its loop costs registers.
#pragma once

#include "launching/run.hpp"

// A run pauses after each sample in `stops`, from the one numbered `stop` on, and copies `rows` of its state into
// that stop's table of `history`. The CPU pauses by returning, which here would cost a launch each time.
extern "C" __global__ void advance(const double* settings, double* state, const double* signals,
                                   const mcstudy::Index* signal_start, const mcstudy::Word* seed,
                                   const mcstudy::Word* realization, double* trace, mcstudy::Index runs, int samples,
                                   int first_traced, int first_sample, int end_sample, int substeps, double dt,
                                   double* history, const int* rows, int row_count, const int* stops, int stop) {
  using namespace mcstudy;
  const Index run = Index(blockIdx.x) * blockDim.x + threadIdx.x;
  if (run >= runs) return;
  KEEP_LOOP for (; first_sample < end_sample; ++stop) {
    // Otherwise the compiler works out every row's address before this loop, and spills them from its registers.
    asm volatile("" : "+l"(runs));
    const int end = stops[stop] < end_sample ? stops[stop] + 1 : end_sample;
    const Launch launch = {settings, state,   signals,      signal_start, seed, realization, trace,
                           runs,     samples, first_traced, first_sample, end,  substeps,    dt};
    MCSTUDY_LOOP<Model, Filter>(launch, run);
    if (stops[stop] >= end_sample) return;
    KEEP_LOOP for (int i = 0; i < row_count; ++i) {
      history[(Index(stop) * row_count + i) * runs + run] = state[rows[i] * runs + run];
    }
    first_sample = end;
  }
}
