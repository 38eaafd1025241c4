// Finds the pairs of sigma points that a bound has clipped, as they were drawn or on their way through a step.
#pragma once

#include "filters/sigma_points.hpp"

namespace mcstudy {

// Of |s|, with s ~ N(0, 1).
constexpr double folded_mean = 0.7978845608028654, folded_std = 0.6028102749890869;

// For each point, the number of Runge-Kutta stages that left a state on a bound.
template <class M>
using Contacts = Vector<SigmaPoints<M>::count>;

// Each pair's share in a bound's kink, or 0 where it met none. A quantity's spread is split among several pairs, and
// the squares of their shares sum to 1, as their variances do to its own.
template <class M>
INLINE Vector<M::uncertain> clipped_shares(const SigmaPoints<M>& sigma, const Contacts<M>& contacts) {
  const Bounds<M>& bounds = sigma.tuning.bounds;
  Vector<M::uncertain> share = {};
  UNROLL for (int i = 0; i < M::quantities; ++i) {
    if (!M::bounded(i)) continue;
    Real reach = {};
    UNROLL for (int j = 0; j <= i; ++j) reach = at_least(reach, abs(sigma.L(i, j)));
    const Real room = at_most(sigma.z[i] - bounds.lower[i], bounds.upper[i] - sigma.z[i]);
    const Real most = sigma.gamma * reach - room;
    if (!any((most > 0) & (reach > 0))) continue;

    Vector<M::quantities> excess;
    Real square = {}, variance = {};
    KEEP_LOOP for (int j = 0; j <= i; ++j) {
      const Real beyond = sigma.gamma * abs(sigma.L(i, j)) - room;
      excess[j] = select((beyond > 0) & (reach > 0), beyond / most, 0);
      square += excess[j] * excess[j];
      variance += power<2>(sigma.L(i, j));
    }
    // Between two close bounds, a wide prior can shift the mean to their middle at most.
    const Real width = at_most((bounds.upper[i] - bounds.lower[i]) / (real(folded_mean) * sqrt(variance)), real(1));
    const Real inverse = select(square > 0, width / sqrt(square), 0);
    KEEP_LOOP for (int j = 0; j <= i; ++j) share[j] = at_least(share[j], excess[j] * inverse);
  }

  if constexpr (Bounds<M>::any_below(M::states)) {
    // Points that meet a bound at just the stages where the centre does have no kink between them.
    const auto parted = [&](int j) {
      return (contacts[2 * j + 1] != contacts[0]) | (contacts[2 * j + 2] != contacts[0]);
    };
    Real pairs = {};
    KEEP_LOOP for (int j = 0; j < M::uncertain; ++j) pairs += select(parted(j), 1, 0);
    if (!any(pairs > 0)) return share;
    KEEP_LOOP for (int j = 0; j < M::uncertain; ++j)
        assign_where(parted(j) & (share[j] == 0), share[j], 1 / sqrt(pairs));
  }
  return share;
}

}  // namespace mcstudy
