// Estimates nothing and never fails. Its trace is a run's data, with that run's noise.
#pragma once

#include "filters/filter.hpp"

namespace mcstudy {

template <class M>
struct Readings : PlainFilter<M> {
  static constexpr bool truncates = false;

  static INLINE Mask predict(Belief<M>&, const Interval<M>&, const Tuning<M>&) { return never(); }
  static INLINE Branch<M> branch(const Belief<M>& belief) { return belief.branch; }

  // Where residuals are kept in place of a trace, they are the outputs alone.
  static INLINE UpdateResult<M> update(Belief<M>&, const Vector<M::outputs>& y, const Tuning<M>&) {
    UpdateResult<M> result = {};
    if constexpr (MCSTUDY_RESIDUALS == 1) result.residuals = y;
    return result;
  }
};

}  // namespace mcstudy
