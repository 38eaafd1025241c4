// Projection of a belief onto a constraint (Chatzis, Chatzi and Triantafyllou 2017, eq. 24).
#pragma once

#include "dynamics/constraints.hpp"
#include "filters/update.hpp"

namespace mcstudy {

// The entries of D, the gradient of state - limit: the state itself, then the limit's parameters.
template <class M>
struct LimitPattern {
  static constexpr int count(int limit) { return 1 + M::limit_row_start(limit + 1) - M::limit_row_start(limit); }
  static constexpr int column(int limit, int k) {
    return k == 0 ? M::constrained_state(limit / 2) : M::limit_column(M::limit_row_start(limit) + k - 1);
  }
};

// x -= Y (state - limit) and P = (I - Y D) P (I - Y D)' with Y = P D' / (D P D'): the Kalman update for a measurement
// without noise that the state is on its limit.
template <class M>
INLINE void project(Belief<M>& belief, int limit, Mask flagged, UpdateResult<M>& result) {
  using Pattern = LimitPattern<M>;
  const int state = Pattern::column(limit, 0);
  const Vector<M::limit_entries> gradient = M::limit_gradients(belief.z);
  Vector<M::quantities> D = {};
  D[state] = real(1);
  for (int k = 1; k < Pattern::count(limit); ++k)
    D[Pattern::column(limit, k)] = -gradient[M::limit_row_start(limit) + k - 1];

  // A state that was on its limit already is the same random variable, and D P D' is only rounding.
  constexpr Scalar rounding = float32 ? 1e-8 : 1e-10;
  flagged &= Form<M>::template variance_along<Pattern>(belief, limit, D) > rounding * Form<M>::variance(belief, state);
  // Limits that have crossed, as -Fy and Fy do at a negative Fy, would be read as proof that Fy is 0.
  const Vector<2 * M::constraints> limits = M::limits(belief.z);
  flagged &= limits[limit / 2 * 2] < limits[limit / 2 * 2 + 1];
  if (!any(flagged)) return;

  Belief<M> projected = belief;
  UpdateResult<M> own = {};
  Form<M>::template condition<Pattern>(projected, limit, D, Real{}, limits[limit] - belief.z[state], own);
  assign_where(flagged, belief.z, projected.z);
  assign_where(flagged, belief.P.packed, projected.P.packed);
  if constexpr (square_root) assign_where(flagged, result.lost[M::outputs + limit], own.lost[limit % M::outputs]);
}

// Takes the limits in turn. `choose` is asked again for each, since a projection moves the estimate.
template <class M, class Choose>
INLINE void project_onto_limits(Belief<M>& belief, UpdateResult<M>& result, Choose choose) {
  UNROLL_ON_GPU for (int limit = 0; limit < 2 * M::constraints; ++limit) {
    const Mask flagged = choose()[limit];
    if (any(flagged)) project<M>(belief, limit, flagged, result);
  }
}

}  // namespace mcstudy
