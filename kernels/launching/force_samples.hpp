// What a fit of restoring forces keeps of a stretch of the observer's trace. The other side is in
// mcstudy/estimators/restoring_force/kernels.py.
#pragma once

#include "forces/samples.hpp"
#include "launching/table_job.hpp"

namespace mcstudy {

// The quantities are each element's z and v, then every s, then every d.
template <class M>
INLINE Element traced_element(const TableJob& job, int trace, Index first_row, Index run, int element) {
  constexpr int elements = M::outputs;
  const int rows[] = {2 * element, 2 * element + 1, 2 * elements + element, 3 * elements + element};
  Element found;
  ALWAYS_UNROLL for (int i = 0; i < 4; ++i) {
    found.x[i] = job.read<Real>(trace, first_row + Traced::point + rows[i], run);
    ALWAYS_UNROLL for (int j = 0; j <= i; ++j) {
      found.P(i, j) =
          job.read<Real>(trace, first_row + Traced::covariance + rows[i] * (rows[i] + 1) / 2 + rows[j], run);
    }
  }
  return found;
}

// The square errors of the prediction and of the update, over the outputs' mean squares (Kenderi 2018, eq. 2.52).
template <class M>
struct Synchronisation {
  enum { trace, told, errors };
  static constexpr int n = M::outputs;

  static INLINE void run(const TableJob& job, Index run) {
    const auto power = job.read<Vector<n>>(told, Told::power, run);
    for (int sample = job.first_sample; sample < job.end_sample; ++sample) {
      const Index here = Index(sample - job.first_sample) * Traced::rows;
      auto y = job.read<Vector<n>>(trace, here + Traced::measured, run);
      // A sigma-point filter expects each force to exceed that at its mean, by cov(s, z) + cov(d, v).
      UNROLL for (int j = 0; j < n * Sizes::unscented; ++j) {
        const Element element = traced_element<M>(job, trace, here, run, j);
        const auto felt = job.read<Vector<n>>(told, Told::felt + j * n, run);
        UNROLL for (int i = 0; i < n; ++i) y[i] += (element.P(S, Z) + element.P(D, V)) * felt[i];
      }
      Vector<2> squares = {};
      ALWAYS_UNROLL for (int k = 0; k < 2; ++k) {
        Vector<n> expected;
        M::observe(job.read<Point<M>>(trace, here + (k ? Traced::point : Traced::predicted), run), expected);
        UNROLL for (int i = 0; i < n; ++i) {
          const Real square = (y[i] - expected[i]) * (y[i] - expected[i]) / (n * power[i]);
          squares[k] += select(is_nan(square), 0, square);
        }
      }
      job.write_own(errors, 2 * Index(job.samples), run, 2 * Index(sample), squares);
    }
  }
};

template <class M>
struct ForceSamples {
  enum { trace, samples };

  static INLINE void run(const TableJob& job, Index run) {
    const Index size = Index(Sizes::sample_width) * job.samples;
    for (int sample = job.first_sample; sample < job.end_sample; ++sample) {
      KEEP_LOOP for (int j = 0; j < M::outputs; ++j) {
        const Element element = traced_element<M>(job, trace, Index(sample - job.first_sample) * Traced::rows, run, j);
        const Index place = j * size + Index(sample) * Sizes::sample_width;
        if constexpr (Sizes::fits_surface) {
          job.write_own(samples, M::outputs * size, run, place, element.surface_sample());
        } else {
          job.write_own(samples, M::outputs * size, run, place, element.curve_samples());
        }
      }
    }
  }
};

}  // namespace mcstudy
