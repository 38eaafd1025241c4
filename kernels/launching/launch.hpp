// The arguments of one launch, and the tables that it reads and writes.
//
// A table has one row per field and one column per run, so neighbouring lanes read neighbouring addresses.
// mcstudy/engine/tables.py lists each table's fields, and defines the macros below from those lists.
#pragma once

#include "filters/belief.hpp"
#include "launching/faults.hpp"
#include "launching/scores.hpp"

namespace mcstudy {

struct Launch {
  const double* settings;     // table: what the runs are told, and the noise to add
  double* state;              // table: where the runs stand; read at the start and written at the end
  const double* signals;      // for each data set and sample: the columns that sensors.hpp reads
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

template <class Field>
constexpr int rows_of = 1;
template <class Element, int size>
constexpr int rows_of<Array<Element, size>> = size * rows_of<Element>;
template <class Field>
constexpr int rows_of<const Field> = rows_of<Field>;

// Visits a field, which must have as many rows as Python has laid out for it.
template <int rows, class Visit, class Field>
INLINE void field(Visit& visit, Field& value) {
  static_assert(rows_of<Field> == rows, "the layout in tables.py is not that of this field");
  visit(value);
}

enum Status { MCSTUDY_STATUSES };

template <class M>
struct Settings {
  Tuning<M> tuning;
  Vector<M::inputs + M::outputs> added_noise;  // standard deviations
  Faults<M> faults;

  template <class Visit>
  INLINE void each_field(Visit visit) {
    MCSTUDY_SETTINGS;
  }
};

// Where a run stands: all that a later launch needs to go on with it.
template <class M>
struct FilterState {
  Real status, failed_step;
  Doubles log_likelihood, squares, innovations;
  Belief<M> belief;
  // A square-root filter goes on from its own factor, where it has left one; P is then only for others to read.
  Mask has_root;
  Triangle<M::keeps_root ? M::quantities : 0> root;
  Colour<M> colour;
  Scores<M> scores;

  template <class Visit>
  INLINE void each_field(Visit visit) {
    MCSTUDY_STATE;
  }

  // Only a run's first failure counts. Its lane goes on computing, to no effect on any other.
  INLINE void fail(Mask failed, Status reason, int step) {
    failed &= status == real(ok);
    status = select(failed, reason, status);
    failed_step = select(failed, step, failed_step);
  }
};

}  // namespace mcstudy
