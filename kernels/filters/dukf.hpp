// The discontinuous unscented Kalman filter (Chatzis and Chatzi 2017). It needs no event location.
#pragma once

#include "filters/discontinuous.hpp"
#include "filters/ukf.hpp"

namespace mcstudy {

template <class M>
struct Dukf : Discontinuous<M, Ukf<M>> {};

}  // namespace mcstudy
