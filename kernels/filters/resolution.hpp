// Whether float32 has the digits for a result.
#pragma once

#include "filters/form.hpp"

namespace mcstudy {

// Each step rounds the mean, and those errors add up like a random walk. The unscented mean divides differences by
// gamma^2, which magnifies them by `gain`. Against float64, an estimate is found to be off by about
//   epsilon (sqrt(samples) / 16 + gain) |estimate|.
// Returns the lanes in which that is over a tenth of some quantity's std. estimators/precision.py refuses the
// studies whose priors already show it.
template <class M>
INLINE Mask lost_in_rounding(const Belief<M>& belief, Real gain, int samples) {
  const Real least_share = 10 * epsilon * (at_least(sqrt(real(samples)) / 16, real(1)) + gain);
  Mask lost = never();
  UNROLL for (int i = 0; i < M::quantities; ++i) {
    const Real std = sqrt(Form<M>::variance(belief, i));
    lost |= (std > 0) & (std < least_share * abs(belief.z[i]));
  }
  return lost;
}

}  // namespace mcstudy
