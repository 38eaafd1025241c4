// Carries one group of runs through a stretch of samples: add noise, predict, add drift, update, check.
#pragma once

#include "filter.hpp"
#include "sensors.hpp"
#include "truncation.hpp"

namespace mcstudy {

template <class M>
INLINE Mask all_finite(const Belief<M>& belief) {
  Real zero_or_nan = {};
  UNROLL for (int i = 0; i < M::quantities; ++i) zero_or_nan += belief.z[i] * 0.0 + belief.P(i, i) * 0.0;
  return zero_or_nan == 0.0;
}

// A random walk: each variance grows by drift^2 dt.
template <class M, class Filter>
INLINE void add_drift(Belief<M>& belief, const Tuning<M>& tuning, double dt) {
  const Masks<M::quantities> frozen = Filter::frozen(belief);
  UNROLL for (int i = 0; i < M::quantities; ++i) {
    Filter::Form::add_variance(belief, i, select(frozen[i], 0.0, tuning.drift[i] * tuning.drift[i] * dt));
  }
}

// Tables hold covariances, whatever form the filter works in.
template <class M, class Form>
INLINE Triangle<M::quantities> covariance_of(const Belief<M>& belief) {
  Triangle<M::quantities> P = belief.P;
  if constexpr (Form::is_root) {
    for (int i = 0; i < M::quantities; ++i) {
      for (int j = 0; j <= i; ++j) {
        P(i, j) = Real{};
        for (int k = 0; k <= j; ++k) P(i, j) += belief.P(i, k) * belief.P(j, k);
      }
    }
  }
  return P;
}

// One table a sample; mcstudy/engine/trace.py reads them. Returns a writer that stands after the prediction's rows.
template <class M>
INLINE TableWriter trace_prediction(const Launch& launch, Index run, int sample, const Belief<M>& belief,
                                    const Vector<M::outputs>& y) {
  constexpr int entries = Triangle<M::quantities>::entries;
  constexpr int rows =
      M::outputs + 2 * M::variables + entries + (MCSTUDY_TRACE == 2 ? entries + M::states * M::quantities : 0);
  TableWriter write{launch.trace + Index(sample - launch.first_traced) * rows * launch.runs + run, launch.runs};
  write(y);
  write(belief.z);
  if constexpr (MCSTUDY_TRACE == 2) {
    write(belief.P.packed);
    write(belief.cross);
  }
  return write;
}

template <class M, class Filter>
INLINE void run_filter(const Launch& launch, Index run) {
  using Form = typename Filter::Form;
  Settings<M> settings;
  settings.each_field(TableReader{launch.settings + run, launch.runs});
  Progress<M> progress = {};
  progress.each_field(TableReader{launch.progress + run, launch.runs});
  const Tuning<M>& tuning = settings.tuning;
  Belief<M>& belief = progress.belief;
  if constexpr (Form::is_root) {
    belief.P = Cholesky<M>(belief.P).L;
    assign_where(progress.has_root, belief.P.packed, progress.root.packed);
  }
  Sensors<M> sensors{launch, run, settings.added_noise};

  for (int sample = launch.first_sample; sample < launch.end_sample; ++sample) {
    if (!any(progress.status == double(ok))) break;
    Vector<M::inputs> u;
    Vector<M::outputs> y;
    Bends<M> bends;
    sensors.read(sample, u, y, bends);

    // The guess is the prior at the first sample, so that one has no prediction.
    if (sample > 0) {
      const Interval<M> interval(belief.z, u, bends, launch.dt, launch.substeps);
      progress.fail(Filter::predict(belief, interval, tuning), covariance_indefinite, sample);
    }
    UNROLL for (int i = 0; i < M::inputs; ++i) belief.z[M::quantities + i] = u[i];
    belief.branch = Filter::branch(belief);
    if (sample > 0) add_drift<M, Filter>(belief, tuning, launch.dt);
    progress.fail(!all_finite<M>(belief), prediction_not_finite, sample);
    tuning.bounds.template confine<M::states>(belief.z);
    TableWriter trace = {};
    if constexpr (MCSTUDY_TRACE > 0) trace = trace_prediction<M>(launch, run, sample, belief, y);

    UpdateResult result;
    if constexpr (Filter::looks_ahead) {
      result = Filter::update(belief, y, tuning, sensors, sample);
    } else {
      result = Filter::update(belief, y, tuning);
    }
    if constexpr (M::truncates) truncate<M, Form>(belief, tuning.bounds);
    progress.log_likelihood += result.log_likelihood;
    progress.squares += result.squares;
    progress.innovations += result.innovations;
    progress.fail(result.indefinite, covariance_indefinite, sample);
    progress.fail(!(all_finite<M>(belief) & is_finite(progress.log_likelihood)), update_not_finite, sample);
    tuning.bounds.confine(belief.z);
    Filter::settle(belief);
    if constexpr (MCSTUDY_TRACE > 0) {
      trace(belief.z);
      trace(covariance_of<M, Form>(belief).packed);
    }
  }

  if constexpr (Form::is_root) {
    progress.has_root = always();
    progress.root = belief.P;
    belief.P = covariance_of<M, Form>(belief);
  }
  progress.each_field(TableWriter{launch.progress + run, launch.runs});
}

}  // namespace mcstudy
