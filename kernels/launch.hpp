// The arguments of one launch, and the layout of its tables. mcstudy/engine/batch.py fills them.
//
// A table has one row per field and one column per run, so neighbouring lanes read neighbouring addresses.
#pragma once

#include "problem.hpp"

namespace mcstudy {

struct Launch {
  const double* settings;     // table: what the runs are told, and the noise to add
  double* progress;           // table: where the runs stand; read at the start and written at the end
  const double* signals;      // for each data set and sample: the inputs, the outputs, then any bends
  const Index* signal_start;  // for each run: where in `signals` its data set begins
  const Word* seed;           // for each run
  const Word* realization;    // for each run
  double* trace;              // with MCSTUDY_TRACE, a table for each sample from `first_traced` on
  Index runs;                 // columns in a table
  int samples, first_traced;
  int first_sample, end_sample;  // of this launch
  int substeps;
  double dt;
};

// Both walk down the rows of a table at one group of runs.
struct TableReader {
  const double* row;
  Index runs;

  template <class Number>
  INLINE void operator()(Number& field) {
    field = convert<Number>(load(row));
    row += runs;
  }
  INLINE void operator()(Mask& field) {
    Real number;
    (*this)(number);
    field = number != 0;
  }
  template <class Element, int size>
  INLINE void operator()(Array<Element, size>& fields) {
    UNROLL for (int i = 0; i < size; ++i) (*this)(fields[i]);
  }
};

struct TableWriter {
  double* row;
  Index runs;

  template <class Number>
  INLINE void operator()(const Number& field) {
    store(row, convert<Doubles>(field));
    row += runs;
  }
  INLINE void operator()(const Mask& field) { (*this)(select(field, 1, 0)); }
  template <class Element, int size>
  INLINE void operator()(const Array<Element, size>& fields) {
    UNROLL for (int i = 0; i < size; ++i) (*this)(fields[i]);
  }
};

// The same numbers as mcstudy/engine/status.py.
enum Status {
  ok = 1,
  prediction_not_finite = 2,
  update_not_finite = 3,
  covariance_indefinite = 4,
  beyond_precision = 6
};

template <class M>
struct Settings {
  Tuning<M> tuning;
  Vector<M::inputs + M::outputs> added_noise;  // standard deviations

  template <class Visit>
  INLINE void each_field(Visit visit) {
    visit(tuning.bounds.lower);
    visit(tuning.bounds.upper);
    visit(tuning.drift);
    visit(tuning.input_std);
    visit(tuning.output_std);
    visit(tuning.alpha);
    visit(tuning.beta);
    visit(tuning.kappa);
    visit(tuning.window);
    visit(tuning.count);
    visit(added_noise);
  }
};

template <class M>
struct Progress {
  Real status, failed_step;
  Doubles log_likelihood, squares, innovations;
  Belief<M> belief;
  // A square-root filter goes on from its own factor, where it has left one; P is then only for others to read.
  Mask has_root;
  Triangle<M::keeps_root ? M::quantities : 0> root;

  template <class Visit>
  INLINE void each_field(Visit visit) {
    visit(status);
    visit(failed_step);
    visit(log_likelihood);
    visit(squares);
    visit(innovations);
    visit(belief.branch);
    visit(belief.z);
    visit(belief.P.packed);
    if constexpr (M::keeps_root) {
      visit(has_root);
      visit(root.packed);
    }
  }

  // Only a run's first failure counts. Its lane goes on computing, to no effect on any other.
  INLINE void fail(Mask failed, Status reason, int step) {
    failed &= status == real(ok);
    status = select(failed, reason, status);
    failed_step = select(failed, step, failed_step);
  }
};

}  // namespace mcstudy
