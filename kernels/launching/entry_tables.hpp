// The entry point of a job on tables, for either target. The code that includes it names the job as `Filter`.
#pragma once

#include "launching/table_job.hpp"

#ifdef __CUDACC__
#define ENTRY extern "C" __global__
#else
#define ENTRY EXPORTED
#endif

ENTRY void apply(double* a, double* b, double* c, double* d, double* e, mcstudy::Index runs, int first_sample,
                 int end_sample, int samples) {
  using namespace mcstudy;
  const TableJob job = {{a, b, c, d, e}, runs, first_sample, end_sample, samples};
#ifdef __CUDACC__
  const Index run = Index(blockIdx.x) * blockDim.x + threadIdx.x;
  if (run < runs) Filter::run(job, run);
#else
  for (Index run = 0; run < runs; run += lanes) Filter::run(job, run);
#endif
}
