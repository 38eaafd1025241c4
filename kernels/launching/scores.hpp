// The errors of the scored states against their truth, summed over the measured samples.
#pragma once

#include "filters/form.hpp"

namespace mcstudy {

template <class M>
struct Scores {
  static constexpr int count = M::scored_states;
  Array<Doubles, count> squared_errors, squared_truths;
  Doubles rms_errors, nees, degrees, samples;

  INLINE void add(const Belief<M>& belief, const Vector<count>& truth, Mask measured) {
    const auto add_to = [&](Doubles& sum, Real term) { sum += convert<Doubles>(select(measured, term, 0)); };
    const auto& covariance = Form<M>::covariance(belief);
    Vector<count> error, variance;
    Triangle<count> P;
    Real squares = {};
    UNROLL for (int i = 0; i < count; ++i) {
      error[i] = belief.z[M::scored_state(i)] - truth[i];
      squares += error[i] * error[i];
      add_to(squared_errors[i], error[i] * error[i]);
      add_to(squared_truths[i], truth[i] * truth[i]);
      UNROLL for (int j = 0; j <= i; ++j) P(i, j) = covariance(M::scored_state(i), M::scored_state(j));
      variance[i] = P(i, i);
    }
    add_to(rms_errors, sqrt(squares / real(count)));
    add_to(samples, real(1));

    // e' P^-1 e by elimination. A state that follows from the others, as at first after a known start, has no part
    // in it: the integrator's own error would count as thousands of std.
    UNROLL for (int j = 0; j < count; ++j) {
      const Mask uncertain = P(j, j) > real(1e-5) * variance[j];
      const Real inverse = select(uncertain, 1 / P(j, j), 0);
      add_to(nees, error[j] * inverse * error[j]);
      add_to(degrees, select(uncertain, 1, 0));
      UNROLL for (int i = j + 1; i < count; ++i) {
        const Real share = P(i, j) * inverse;
        error[i] -= share * error[j];
        UNROLL for (int k = j + 1; k <= i; ++k) P(i, k) -= share * P(k, j);
      }
    }
  }
};

}  // namespace mcstudy
