// Estimates nothing and never fails. Its trace is a run's data, with that run's noise.
#pragma once

#include "filters/filter.hpp"

namespace mcstudy {

template <class M>
struct Readings : PlainFilter<M> {
  static INLINE Mask predict(Belief<M>&, const Interval<M>&, const Tuning<M>&) { return never(); }
  static INLINE Branch<M> branch(const Belief<M>& belief) { return belief.branch; }
  static INLINE UpdateResult<M> update(Belief<M>&, const Vector<M::outputs>&, const Tuning<M>&) { return {}; }
};

}  // namespace mcstudy
