// Smooths one stretch of a filter's trace in place, from its end. mcstudy/estimators/kalman/smoother.py calls it.
#pragma once

#include "filters/smoother.hpp"
#include "launching/table_job.hpp"

namespace mcstudy {

template <class M>
struct BackwardPass {
  static constexpr int n = M::quantities;
  // `following` is the first sample of the stretch after this one. It is left as the first of this one.
  enum { trace, following, limits };

  static INLINE Gaussian<n> read(const TableJob& job, int table, Index mean_row, Index covariance_row, Index run) {
    Gaussian<n> found;
    job.reader(table, mean_row, run)(found.x);
    job.reader(table, covariance_row, run)(found.P.packed);
    return found;
  }

  static INLINE void run(const TableJob& job, Index run) {
    const auto bounds = job.read<Matrix<2, n>>(limits, 0, run);
    const int last = job.end_sample - 1;
    for (int sample = smaller(last, job.samples - 2); sample >= job.first_sample; --sample) {
      const Index here = Index(sample - job.first_sample) * Traced::rows,
                  next = sample < last ? here + Traced::rows : 0;
      const int table = sample < last ? trace : following;
      Gaussian<n> estimate = read(job, trace, here + Traced::point, here + Traced::covariance, run);
      smooth<Sizes::with_covariance>(
          estimate, job.read<Matrix<n, M::states>>(table, next + Traced::cross, run),
          read(job, table, next + Traced::predicted, next + Traced::predicted_covariance, run),
          read(job, table, next + Traced::point, next + Traced::covariance, run));
      // Like the filter, it clips each mean and leaves the covariance alone.
      UNROLL for (int i = 0; i < n; ++i) estimate.x[i] = clip(estimate.x[i], bounds[0][i], bounds[1][i]);
      job.writer(trace, here + Traced::point, run)(estimate.x);
      if (Sizes::with_covariance) job.writer(trace, here + Traced::covariance, run)(estimate.P.packed);
    }
    KEEP_LOOP for (int row = 0; row < Traced::rows; ++row)
        job.writer(following, row, run)(job.read<Real>(trace, row, run));
  }
};

}  // namespace mcstudy
