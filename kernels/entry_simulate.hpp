// The clean response of the true system, with every change of branch located. It always runs on the CPU, one
// system a call, so that both back ends filter the very same data.
#pragma once

#include "events.hpp"

// `start` is the first point, `inputs` has a row per sample, and `response` receives a row per sample of the
// states and then the outputs.
extern "C" __attribute__((visibility("default"))) void simulate(const double* start, const double* inputs,
                                                                double* response, int samples, int substeps,
                                                                double dt) {
  using namespace mcstudy;
  using M = Model;
  static_assert(lanes == 1);
  Point<M> z;
  for (int i = 0; i < M::variables; ++i) z[i] = start[i];
  Bounds<M> unbounded;
  for (int i = 0; i < M::quantities; ++i) {
    unbounded.lower[i] = -infinity();
    unbounded.upper[i] = infinity();
  }

  for (int sample = 0; sample < samples; ++sample, inputs += M::inputs) {
    if (sample > 0) {
      Interval<M> interval = {{}, dt, substeps};
      for (int i = 0; i < M::inputs; ++i) interval.input_rate[i] = (inputs[i] - z[M::quantities + i]) / dt;
      NoSensitivity none;
      integrate_through_events<M>(z, none, interval, unbounded);
    }
    for (int i = 0; i < M::inputs; ++i) z[M::quantities + i] = inputs[i];
    Vector<M::outputs> y;
    M::observe(z, y);
    for (int i = 0; i < M::states; ++i) *response++ = z[i];
    for (int i = 0; i < M::outputs; ++i) *response++ = y[i];
  }
}
