// What run.hpp asks of a filter, with the answers that most give. Each also has:
//   predict(belief, interval, tuning)   returns the lanes whose covariance was found indefinite
//   branch(belief)                      the branch, as judged from the prediction
//   update(belief, y, tuning)           returns an UpdateResult
#pragma once

#include "cholesky.hpp"
#include "update.hpp"

namespace mcstudy {

// Belief::P holds the covariance itself.
template <class M>
struct CovarianceForm {
  static constexpr bool is_root = false;

  static INLINE Triangle<M::quantities> root(Belief<M>& belief) { return Cholesky<M>(belief.P).L; }
  static INLINE Real variance(const Belief<M>& belief, int i) { return belief.P(i, i); }
  static INLINE void add_variance(Belief<M>& belief, int i, Real variance) { belief.P(i, i) += variance; }

  // P += v v'
  static INLINE void add_outer(Belief<M>& belief, const Vector<M::quantities>& v) {
    UNROLL for (int i = 0; i < M::quantities; ++i) {
      UNROLL for (int j = 0; j <= i; ++j) belief.P(i, j) += v[i] * v[j];
    }
  }
};

template <class M>
struct PlainFilter {
  using Form = CovarianceForm<M>;
  static constexpr bool looks_ahead = false;

  static INLINE Masks<M::quantities> frozen(const Belief<M>&) { return {}; }

  // Called last in each sample, once the parameters are final.
  static INLINE void settle(Belief<M>&) {}
};

}  // namespace mcstudy
