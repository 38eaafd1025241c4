// A written filter whose phases are run by Python, one run at a time (mcstudy/estimators/written/eager.py).
#pragma once

#include "launching/written.hpp"

namespace mcstudy {

static void (*in_python)(int phase, void* now, Real* own, Real* row);

template <class M>
struct Eager {
  static void start(Moment<M>& now, Real* own, Real* row) { in_python(0, &now, own, row); }
  static void predict(Moment<M>& now, Real* own, Real* row) { in_python(1, &now, own, row); }
  static void update(Moment<M>& now, Real* own, Real* row) { in_python(2, &now, own, row); }
  static void report(Moment<M>& now, Real* own, Real* row) { in_python(3, &now, own, row); }
};

EXPORTED void connect_python(decltype(in_python) function) { in_python = function; }

// Lends Python one of the moment's members.
#define MCSTUDY_LEND(name, member)                                                                                  \
  EXPORTED void lent_##name(Moment<Model>* now, int rows, int stream, int streams, const Real* in, int reads,       \
                            Real* out, int writes) {                                                                \
    for (int row = 0; row < rows; ++row) now->member(stream + row * streams, in + row * reads, out + row * writes); \
  }

}  // namespace mcstudy
