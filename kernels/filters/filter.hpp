// What run.hpp asks of a filter, with the answers that most give. Each also has:
//   predict(belief, interval, tuning)   returns the lanes whose covariance was found indefinite
//   branch(belief)                      the branch, as judged from the prediction
//   update(belief, y, tuning)           returns an UpdateResult
#pragma once

#include "filters/update.hpp"

namespace mcstudy {

template <class M>
struct PlainFilter {
  static constexpr bool looks_ahead = false, truncates = M::truncates;

  // Whether a yielding state and its limit are one random variable (process_noise.hpp).
  static constexpr bool ties_states_to_limits = false;

  static INLINE Masks<M::quantities> frozen(const Belief<M>&) { return {}; }

  // By how much it magnifies the rounding of the model's results (resolution.hpp).
  static INLINE Real rounding_gain(const Tuning<M>&) { return real(0); }

  // Called last in each sample, once the parameters are final.
  static INLINE void settle(Belief<M>&) {}
};

}  // namespace mcstudy
