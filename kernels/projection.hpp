// Projection of a belief onto a constraint (Chatzis, Chatzi and Triantafyllou 2017, eq. 24).
#pragma once

#include "constraints.hpp"
#include "update.hpp"

namespace mcstudy {

// The entries of D, the gradient of state - limit: the state itself, then the limit's parameters.
template <class M>
struct LimitRows {
  static constexpr int count(int limit) { return 1 + M::limit_row_start(limit + 1) - M::limit_row_start(limit); }
  static constexpr int column(int limit, int k) {
    return k == 0 ? M::constrained_state(limit / 2) : M::limit_column(M::limit_row_start(limit) + k - 1);
  }
};

// x -= Y (state - limit) and P = (I - Y D) P (I - Y D)' with Y = P D' / (D P D'): the Kalman update for a measurement
// without noise that the state is on its limit.
template <class M>
INLINE void project(Belief<M>& belief, int limit, Mask flagged) {
  using Rows = LimitRows<M>;
  const int state = Rows::column(limit, 0);
  const Vector<M::limit_entries> gradient = M::limit_gradients(belief.z);
  Vector<M::quantities> D = {};
  D[state] = real(1.0);
  for (int k = 1; k < Rows::count(limit); ++k) D[Rows::column(limit, k)] = -gradient[M::limit_row_start(limit) + k - 1];

  // A state that was on its limit already is the same random variable, and D P D' is only rounding.
  Real variance = {};
  for (int a = 0; a < Rows::count(limit); ++a) {
    for (int b = 0; b < Rows::count(limit); ++b) {
      const int i = Rows::column(limit, a), j = Rows::column(limit, b);
      variance += D[i] * belief.P.symmetric(i, j) * D[j];
    }
  }
  flagged &= variance > 1e-10 * belief.P(state, state);
  // Limits that have crossed, as -Fy and Fy do at a negative Fy, would be read as proof that Fy is 0.
  const Vector<2 * M::constraints> limits = M::limits(belief.z);
  flagged &= limits[limit / 2 * 2] < limits[limit / 2 * 2 + 1];
  if (!any(flagged)) return;

  Belief<M> projected = belief;
  UpdateResult unused = {};
  update_channel<M, Rows>(projected, limit, D, Real{}, limits[limit] - belief.z[state], unused);
  assign_where(flagged, belief.z, projected.z);
  assign_where(flagged, belief.P.packed, projected.P.packed);
}

}  // namespace mcstudy
