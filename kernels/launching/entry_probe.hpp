// A kernel that compiles in a moment and whose answer is known, to try a GPU with.
#pragma once

#include "numerics/maths.hpp"

extern "C" __global__ void probe(double* values) {
  double& x = values[blockIdx.x * blockDim.x + threadIdx.x];
  x = mcstudy::exp(x) + mcstudy::log(x) + mcstudy::sqrt(x);
}
