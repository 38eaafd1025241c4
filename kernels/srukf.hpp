// The square-root UKF. It carries L, with P = L L', and changes it by plane rotations alone, so P cannot become
// indefinite and L spans half as many decades as P would. In exact arithmetic it is the UKF. It needs beta >= alpha^2.
#pragma once

#include "ukf.hpp"

namespace mcstudy {

// Turns the pair (a, b) into (sqrt(a^2 + b^2), 0), and other pairs by the same angle. With b = 0 nothing changes.
struct Rotation {
  Real cosine, sine;

  INLINE Rotation(Real& a, Real b) {
    const Real length = sqrt(a * a + b * b), inverse = 1.0 / length;
    const Mask idle = (b == 0.0) | (length == 0.0);
    cosine = select(idle, 1.0, a * inverse);
    sine = select(idle, 0.0, b * inverse);
    a = select(idle, a, length);
  }

  INLINE void operator()(Real& a, Real& b) const {
    const Real turned = cosine * a + sine * b;
    b = cosine * b - sine * a;
    a = turned;
  }
};

// Belief::P holds L.
template <class M>
struct RootForm {
  static constexpr bool is_root = true;

  static INLINE Triangle<M::quantities> root(Belief<M>& belief) { return belief.P; }

  static INLINE Real variance(const Belief<M>& belief, int i) {
    Real sum = {};
    UNROLL for (int j = 0; j <= i; ++j) sum += belief.P(i, j) * belief.P(i, j);
    return sum;
  }

  static INLINE void add_variance(Belief<M>& belief, int i, Real variance) {
    if (!any(variance != 0.0)) return;
    Vector<M::quantities> v = {};
    v[i] = sqrt(variance);
    add_outer(belief, v);
  }

  // L L' += v v', by rotating v into each column in turn.
  static OUT_OF_LINE void add_outer(Belief<M>& belief, Vector<M::quantities> v) {
    UNROLL for (int j = 0; j < M::quantities; ++j) {
      const Rotation rotate(belief.P(j, j), v[j]);
      UNROLL for (int i = j + 1; i < M::quantities; ++i) rotate(belief.P(i, j), v[i]);
    }
  }
};

template <class M>
struct Srukf : Ukf<M> {
  using Form = RootForm<M>;
  static constexpr int n = M::quantities;

  // The predicted covariance is a sum of squares (unscented.hpp), and each term is rotated in.
  static INLINE Mask predict(Belief<M>& belief, const Interval<M>& interval, const Tuning<M>& tuning) {
    const Triangle<n> L = belief.P;
    const Unscented<M, M::states> next = predict_states<M>(belief, L, interval, tuning);
    belief.P = {};
    KEEP_LOOP for (int j = 0; j < M::uncertain; ++j) {
      Vector<n> slope = {}, bend = {};
      for (int i = 0; i < n; ++i) slope[i] = i < M::states ? next.slope[j][i] : j <= i ? L(i, j) : Real{};
      for (int i = 0; i < M::states; ++i) bend[i] = next.bend[j][i];
      Form::add_outer(belief, slope);
      Form::add_outer(belief, bend);
    }
    Vector<n> shift = {};
    for (int i = 0; i < M::states; ++i) shift[i] = sqrt(tuning.beta - tuning.alpha * tuning.alpha) * next.shift[i];
    Form::add_outer(belief, shift);
    return never();
  }

  static INLINE UpdateResult update(Belief<M>& belief, const Vector<M::outputs>& y, const Tuning<M>& tuning) {
    Matrix<M::outputs, n> removed;
    return update(belief, y, tuning, removed);
  }

  // For each channel, rotations take   [ sqrt(r)  h L ]   to   [ sqrt(Pyy)  0  ]   where g = K sqrt(Pyy).
  //                                    [    0      L  ]        [     g      L+ ]
  // P loses g g', and `removed` receives each g.
  static INLINE UpdateResult update(Belief<M>& belief, const Vector<M::outputs>& y, const Tuning<M>& tuning,
                                    Matrix<M::outputs, n>& removed) {
    Triangle<n>& L = belief.P;
    LinearOutputs<M> outputs = M::linear_outputs ? tangent_outputs<M>(belief.z, tuning)
                                                 : fitted_outputs(transform_outputs<M>(belief.z, L, tuning), L);
    UpdateResult result = {};
    for_each_channel<M, false>(belief.z, outputs, y, tuning, [&](int row, const Vector<n>& h, Real r, Real innovation) {
      Real root_of_Pyy = sqrt(at_least(r, Real{}));
      Vector<n>& g = removed[row] = {};
      UNROLL for (int j = n - 1; j >= 0; --j) {
        Real hL = {};
        UNROLL for (int i = j; i < n; ++i) hL += h[i] * L(i, j);
        const Rotation rotate(root_of_Pyy, hL);
        UNROLL for (int i = j; i < n; ++i) rotate(g[i], L(i, j));
      }
      const Mask silent = root_of_Pyy == 0.0;
      const Real inverse = select(silent, 0.0, 1.0 / root_of_Pyy);
      UNROLL for (int i = 0; i < n; ++i) belief.z[i] += g[i] * inverse * innovation;
      result.count(silent, innovation, root_of_Pyy * root_of_Pyy, inverse * inverse);
    });
    return result;
  }
};

}  // namespace mcstudy
