// The DUKF in square-root form.
#pragma once

#include "srukf.hpp"

namespace mcstudy {

template <class M>
struct Dsrukf : Srukf<M> {
  static INLINE Masks<M::quantities> frozen(const Belief<M>& belief) { return M::frozen(belief.branch); }

  // As in discontinuous.hpp, the plain update runs, and the frozen block gets back what it lost.
  static INLINE UpdateResult update(Belief<M>& belief, const Vector<M::outputs>& y, const Tuning<M>& tuning) {
    const Masks<M::quantities> is_frozen = frozen(belief);
    const Point<M> predicted = belief.z;
    Matrix<M::outputs, M::quantities> removed;
    const UpdateResult result = Srukf<M>::update(belief, y, tuning, removed);
    for (int row = 0; row < M::outputs; ++row) {
      for (int i = 0; i < M::quantities; ++i) removed[row][i] = select(is_frozen[i], removed[row][i], 0.0);
      RootForm<M>::add_outer(belief, removed[row]);
    }
    for (int i = 0; i < M::quantities; ++i) belief.z[i] = select(is_frozen[i], predicted[i], belief.z[i]);
    return result;
  }
};

}  // namespace mcstudy
