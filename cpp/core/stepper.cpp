#include "core/stepper.hpp"

namespace wavecore {

template class Stepper<float>;
template class Stepper<double>;

}  // namespace wavecore
