// The D- modification (Chatzis and Chatzi 2017, table 2): parameters that the predicted branch cannot
// identify are frozen for that update.
#pragma once

#include "filters/update.hpp"

namespace mcstudy {

template <class M, class Plain>
struct Discontinuous : Plain {
  static INLINE Masks<M::quantities> frozen(const Belief<M>& belief) { return M::frozen(belief.branch); }

  // Schmidt's update zeroes the frozen rows of K and sets P -= K Pxy' + Pxy K' - K Pyy K'. That changes every
  // entry of P just as the plain update does, except the frozen block, which it leaves alone. So the plain
  // update runs, and the frozen means and their block are put back.
  static INLINE UpdateResult<M> update(Belief<M>& belief, const Vector<M::outputs>& y, const Tuning<M>& tuning) {
    const Masks<M::quantities> is_frozen = frozen(belief);
    const Belief<M> predicted = belief;
    const UpdateResult<M> result = Plain::update(belief, y, tuning);
    ALWAYS_UNROLL for (int i = M::states; i < M::quantities; ++i) {
      if (M::freezable(i)) assign_where(is_frozen[i], belief.z[i], predicted.z[i]);
    }
    Form<M>::restore(belief, predicted, result, is_frozen);
    return result;
  }
};

}  // namespace mcstudy
