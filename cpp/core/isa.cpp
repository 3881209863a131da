#include "core/isa.hpp"

#include <cstdlib>
#include <stdexcept>

namespace wavecore {

std::string isa_name(Isa isa) {
  if (isa == Isa::avx512) return "avx512";
  return isa == Isa::avx2 ? "avx2" : "baseline";
}

std::vector<Isa> available_isas() {
  std::vector<Isa> found{Isa::baseline};
#ifdef WAVECORE_X86
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
    found.push_back(Isa::avx2);
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl")) {
      found.push_back(Isa::avx512);
    }
  }
#endif
  return found;
}

Isa selected_isa() {
  const std::vector<Isa> available = available_isas();
  const char* wanted = std::getenv("WAVECORE_ISA");
  if (wanted == nullptr || *wanted == '\0') return available.back();
  std::string names;
  for (const Isa isa : available) {
    if (isa_name(isa) == wanted) return isa;
    names += (names.empty() ? "" : ", ") + isa_name(isa);
  }
  throw std::invalid_argument("WAVECORE_ISA=" + std::string(wanted) +
                              " is not available here; unset it or use one of " + names);
}

}  // namespace wavecore
