// What a measurement update reports.
#pragma once

#include "filters/belief.hpp"

namespace mcstudy {

template <class M>
struct UpdateResult {
  Real log_likelihood, squares, innovations;  // the sum of the squared normalised innovations, and their number
  Mask indefinite;                            // a predicted variance was negative

  // In square-root form, the g by which P lost g g' to each output and then to each limit.
  static constexpr int losses = MCSTUDY_SQUARE_ROOT ? M::outputs + 2 * M::constraints : 0;
  Matrix<losses, M::quantities> lost;

  // What a fit keeps of each output: a filter's innovations and then their variances, or a simulation's errors.
  Vector<MCSTUDY_RESIDUALS * M::outputs> residuals;

  // Whether a measurement is beyond the gate. It then counts as if on it, or skipping would raise the likelihood.
  INLINE Mask gate(Real innovation, Real variance, Real stds) {
    const Mask beyond = (innovation * innovation > stds * stds * variance) & (variance > 0);
    log_likelihood += select(beyond, real(-0.5) * (stds * stds + log(two_pi * variance)), 0);
    squares += select(beyond, stds * stds, 0);
    innovations += select(beyond, 1, 0);
    return beyond;
  }

  INLINE void count(int output, Mask silent, Real innovation, Real variance, Real inverse_variance) {
    if (MCSTUDY_RESIDUALS == 2 && output < M::outputs) {
      residuals[output] = innovation;
      residuals[M::outputs + output] = variance;
    }
    const Real square = innovation * inverse_variance * innovation;
    log_likelihood += select(silent, 0, real(-0.5) * (square + log(two_pi * variance)));
    squares += square;
    innovations += select(silent, 0, 1);
  }
};

}  // namespace mcstudy
