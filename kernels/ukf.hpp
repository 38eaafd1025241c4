// The unscented Kalman filter: the model is sampled at sigma points around the mean.
#pragma once

#include "cholesky.hpp"
#include "ekf.hpp"
#include "unscented.hpp"
#include "vote.hpp"

namespace mcstudy {

template <class M>
struct Ukf {
  // Returns the lanes whose covariance was found indefinite.
  static INLINE Mask predict(Belief<M>& belief, const Interval<M>& interval, const Tuning<M>& tuning) {
    const Cholesky<M> root(belief.P);
    const SigmaPoints<M> sigma{belief.z, root.L, tuning};
    // A small model waits on its own results, so a CPU takes all its points at once. A large one, or a GPU,
    // has enough else to do and less room.
    constexpr int together = lanes > 1 && MCSTUDY_UNROLL ? SigmaPoints<M>::count : 1;
    Images<M, M::states> images;
    VelocityVote<M> vote;
    KEEP_LOOP for (int first = 0; first < SigmaPoints<M>::count; first += together) {
      Array<Point<M>, together> points;
      UNROLL for (int p = 0; p < together; ++p) points[p] = sigma[first + p];
      if constexpr (M::events > 0) {
        NoSensitivity none;
        KEEP_LOOP for (int p = 0; p < together; ++p)
            integrate_through_events<M>(points[p], none, interval, tuning.bounds);
      } else {
        integrate_together<M>(points, interval, tuning.bounds);
      }
      UNROLL for (int p = 0; p < together; ++p) {
        UNROLL for (int i = 0; i < M::states; ++i) images[first + p][i] = points[p][i];
        vote.add(points[p], sigma.mean_weight(first + p));
      }
    }
    const Unscented<M, M::states> next(images, sigma.gamma, tuning);

    // Parameters are constant, so their mean and their own block of P need no transform.
    UNROLL for (int i = 0; i < M::states; ++i) {
      belief.z[i] = next.mean[i];
      UNROLL for (int k = 0; k <= i; ++k) belief.P(i, k) = next.covariance(i, k);
      UNROLL for (int k = M::states; k < M::quantities; ++k) {
        Real cross = {};
        UNROLL for (int j = 0; j <= k; ++j) cross += root.L(k, j) * next.slope[j][i];
        belief.P(k, i) = cross;
      }
    }
    vote.decide(belief.branch);
    return root.indefinite;
  }

  // Comparisons are judged at the mean, and limits by the vote.
  static INLINE Branch<M> branch(const Belief<M>& belief) {
    Branch<M> branch = M::compare(belief.z);
    UNROLL for (int i = M::comparisons; i < M::switches; ++i) branch[i] = belief.branch[i];
    return branch;
  }

  // Fresh sigma points give H = Pxy' P^-1 and E = Pyy - H P H'. With these the shared update is the UKF's:
  // K = Pxy (Pyy + R)^-1. For linear outputs the transform is exact, and gives the EKF's H and E.
  static INLINE UpdateResult update(Belief<M>& belief, const Vector<M::outputs>& y, const Tuning<M>& tuning) {
    if constexpr (M::linear_outputs) {
      return linearised_update<M>(belief, y, tuning);
    } else {
      constexpr int n = M::quantities;
      const Cholesky<M> root(belief.P);
      const SigmaPoints<M> sigma{belief.z, root.L, tuning};
      Images<M, M::outputs> images;
      KEEP_LOOP for (int p = 0; p < SigmaPoints<M>::count; ++p) {
        Point<M> point = sigma[p];
        return_to_limits<M>(point, violated_limits<M>(point));
        M::observe(point, images[p]);
      }
      const Unscented<M, M::outputs> seen(images, sigma.gamma, tuning);

      LinearOutputs<M> outputs;
      outputs.mean = seen.mean;
      UNROLL for (int i = 0; i < M::outputs; ++i) {
        // Back substitution in H L = slope'.
        UNROLL for (int j = n - 1; j >= 0; --j) {
          Real remainder = seen.slope[j][i];
          UNROLL for (int k = j + 1; k < n; ++k) remainder -= outputs.H[i][k] * root.L(k, j);
          outputs.H[i][j] = remainder * root.inverse_diagonal[j];
        }
        UNROLL for (int k = 0; k <= i; ++k) outputs.E(i, k) = seen.covariance(i, k, n);
      }
      UpdateResult result = kalman_update<M, false>(belief, outputs, y, tuning);
      result.indefinite |= root.indefinite;
      return result;
    }
  }

  static INLINE Masks<M::quantities> frozen(const Belief<M>&) { return {}; }

  // Constraints act on the sigma points, each returned to its own limit, and not on the mean.
  static INLINE void settle(Belief<M>&) {}
};

}  // namespace mcstudy
