// Run-time choice among the copies of a kernel, one for each instruction set.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace wavecore {

enum class Isa : std::uint8_t { baseline, avx2, avx512 };

std::string isa_name(Isa isa);
// What both this build and this processor support, slowest first.
std::vector<Isa> available_isas();
// The one named by WAVECORE_ISA, or else the fastest.
Isa selected_isa();

}  // namespace wavecore

// Declares a kernel factory in each instruction set's namespace.
#define WAVECORE_FOR_EACH_ISA(...) \
  namespace baseline {             \
  __VA_ARGS__;                     \
  }                                \
  namespace avx2 {                 \
  __VA_ARGS__;                     \
  }                                \
  namespace avx512 {               \
  __VA_ARGS__;                     \
  }

// Evaluates a call in the namespace of `isa`.
#ifdef WAVECORE_X86
#define WAVECORE_DISPATCH(isa, ...) \
  ((isa) == Isa::avx512 ? avx512::__VA_ARGS__ : (isa) == Isa::avx2 ? avx2::__VA_ARGS__ : baseline::__VA_ARGS__)
#else
#define WAVECORE_DISPATCH(isa, ...) (baseline::__VA_ARGS__)
#endif
