// The mean square of each output, and of its white noise (Kenderi 2018, eq. 2.48), a stretch of samples at a time.
#pragma once

#include "launching/table_job.hpp"

namespace mcstudy {

template <class M>
struct Roughness {
  enum { outputs, totals };

  static INLINE void add(Real value, Real& squares, Real& count) {
    const Real square = select(is_nan(value), 0, value * value);
    squares += square;
    count += select(is_nan(value), 0, 1);
  }

  // `totals` has, by output: both sums of squares, both counts, and the last two samples.
  static INLINE void run(const TableJob& job, Index run) {
    auto sums = job.read<Matrix<6, M::outputs>>(totals, 0, run);
    for (int sample = 0; sample < job.end_sample - job.first_sample; ++sample) {
      const auto y = job.read<Vector<M::outputs>>(outputs, Index(sample) * M::outputs, run);
      UNROLL for (int i = 0; i < M::outputs; ++i) {
        add(y[i], sums[0][i], sums[2][i]);
        // The middle sample less the mean of all three, scaled to the variance of white noise.
        add(sqrt(real(1.5)) * (2 * sums[5][i] - sums[4][i] - y[i]) / 3, sums[1][i], sums[3][i]);
        sums[4][i] = sums[5][i];
        sums[5][i] = y[i];
      }
    }
    job.writer(totals, 0, run)(sums);
  }
};

}  // namespace mcstudy
