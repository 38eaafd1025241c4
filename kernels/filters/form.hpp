// How a kernel carries its covariance. Every filter is written over these operations, and so runs in either form:
//   root                                 L with P = L L', and the lanes in which P was indefinite
//   covariance, variance, variance_along P, P(i, i) and h P h'
//   add_variances(v), add_outer(v)       P += diag(v), and P += v v'
//   scale(d)                             P = diag(d) P diag(d)
//   propagate(S, tuning)                 P = F P F' + B Q B', with S = [F B] and the input noise Q
//   propagate(L, moments)                P = the covariance of the sigma points of L after the step
//   condition(h, r, innovation)          the Kalman update for one channel y = h x + noise of variance r
//   restore(predicted, result, frozen)   gives the frozen block of P back what an update took from it
// A `Pattern` lists, for each row, the columns in which h can be nonzero, in rising order.
#pragma once

#include "filters/covariance_form.hpp"
#include "filters/square_root_form.hpp"

namespace mcstudy {

constexpr bool square_root = MCSTUDY_SQUARE_ROOT;

// A large P is predicted in place, without the matrices that a square root or a smoother would need.
constexpr bool is_large_covariance = !small_model && !square_root && MCSTUDY_TRACE < 2;

#if MCSTUDY_SQUARE_ROOT
template <class M>
using Form = SquareRootForm<M, !MCSTUDY_UNSCENTED>;
#else
template <class M>
using Form = CovarianceForm<M>;
#endif

}  // namespace mcstudy
