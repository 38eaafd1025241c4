// Carries a group of runs through a stretch of samples, with a filter that was written in NumPy.
//
// The filter's four phases are in mcstudy/estimators/written/phases.py. Each takes the moment, the run's own numbers
// (its tuning and what it carries, which follow its state in the table), and one more row of numbers to read or write.
#pragma once

#include "filters/moment.hpp"
#include "launching/run.hpp"

namespace mcstudy {

template <class M, class Filter>
INLINE void run_written(const Launch& launch, Index run) {
  constexpr int n = M::quantities;
  Settings<M> settings;
  settings.each_field(TableReader{launch.settings + run, launch.runs});
  FilterState<M> state = {};
  state.each_field(TableReader{launch.state + run, launch.runs});
  Belief<M>& belief = state.belief;
  Sensors<M> sensors{launch, run, settings, state.colour};
  double* const own_rows = launch.state + MCSTUDY_FIRST_OWN_ROW * launch.runs + run;
  Real own[MCSTUDY_OWN_ROWS];
  for (int i = 0; i < MCSTUDY_OWN_ROWS; ++i) own[i] = load(own_rows + i * launch.runs);

  for (int sample = launch.first_sample; sample < launch.end_sample && any(state.status == real(ok)); ++sample) {
    Vector<M::inputs> u;
    Vector<M::outputs> y;
    Bends<M> bends;
    sensors.read(sample, u, y, bends);
    sensors.read_std(sample, settings.tuning.output_std);
    const Point<M> before = belief.z;
    const Interval<M> interval(before, u, bends, sensors.step_to(sample));
    UNROLL for (int i = 0; i < M::inputs; ++i) belief.z[n + i] = u[i];
    Moment<M> now{before, belief.z, interval, settings.tuning, y, sensors.seed(), sensors.realization(), sample};

    Real gaussian[n + n * n], sums[4];
    if (SELDOM(sample == 0)) {
      UNROLL for (int i = 0; i < n; ++i) gaussian[i] = belief.z[i];
      write_symmetric(belief.P, gaussian + n);
      Filter::start(now, own, gaussian);
    } else {
      Filter::predict(now, own, sums);
      state.fail(sums[0] == 0, prediction_not_finite, sample);
    }

    Mask measured = never();
    UNROLL for (int i = 0; i < M::outputs; ++i) measured |= !is_nan(y[i]);
    if (any(measured)) {
      Filter::update(now, own, sums);
      state.log_likelihood += sums[0], state.squares += sums[1], state.innovations += sums[2];
    }
    if (!any(measured) && sample < launch.end_sample - 1) continue;

    Filter::report(now, own, gaussian);
    UNROLL for (int i = 0; i < n; ++i) belief.z[i] = gaussian[i];
    belief.P = lower_triangle<n>(gaussian + n);
    belief.branch = now.branch(belief.z);
    // A run is judged at the same samples whatever its neighbours, and wherever a launch ends.
    const Mask judged = sample == launch.samples - 1 ? always() : measured;
    Mask negative = never();
    UNROLL for (int i = 0; i < n; ++i) negative |= belief.P(i, i) < 0;
    state.fail(judged & !(all_finite<M>(belief) & is_finite(state.log_likelihood)), update_not_finite, sample);
    state.fail(judged & negative, covariance_indefinite, sample);
    if constexpr (M::scored_states > 0) state.scores.add(belief, sensors.truth(sample), measured);
  }
  state.colour = sensors.colour;
  state.each_field(TableWriter{launch.state + run, launch.runs});
  for (int i = 0; i < MCSTUDY_OWN_ROWS; ++i) store(own_rows + i * launch.runs, own[i]);
}

}  // namespace mcstudy
