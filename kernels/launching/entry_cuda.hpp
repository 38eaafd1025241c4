// The CUDA entry point, launched through CuPy with one thread per run. `Model` and `Filter` are chosen by the
// code that includes it.
#pragma once

#include "launching/run.hpp"

extern "C" __global__ void advance(const double* settings, double* state, const double* signals,
                                   const mcstudy::Index* signal_start, const mcstudy::Word* seed,
                                   const mcstudy::Word* realization, double* trace, mcstudy::Index runs, int samples,
                                   int first_traced, int first_sample, int end_sample, int substeps, double dt) {
  using namespace mcstudy;
  const Launch launch = {settings, state,   signals,      signal_start, seed,       realization, trace,
                         runs,     samples, first_traced, first_sample, end_sample, substeps,    dt};
  const Index run = Index(blockIdx.x) * blockDim.x + threadIdx.x;
  if (run < runs) MCSTUDY_LOOP<Model, Filter>(launch, run);
}
