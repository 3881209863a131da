#include "core/affinity.hpp"

#ifdef __linux__
#include <sched.h>
#endif

#include "core/threads.hpp"

namespace wavecore {

std::vector<int> bound_cores() {
  std::vector<int> cores;
#ifdef _OPENMP
  for (int place = 0; omp_get_proc_bind() != omp_proc_bind_false && place < omp_get_num_places(); ++place) {
    const std::size_t first = cores.size();
    cores.resize(first + omp_get_place_num_procs(place));
    omp_get_place_proc_ids(place, cores.data() + first);
  }
#endif
  return cores;
}

void unbind([[maybe_unused]] int threads) {
#ifdef __linux__
  const std::vector<int> cores = bound_cores();
  if (cores.empty()) return;
  cpu_set_t all{};
  for (const int core : cores) {
    if (core < CPU_SETSIZE) CPU_SET(core, &all);
  }
  // The runtime binds each thread as it first joins a team, so this has to come after.
  run_workers(threads, [&](Worker /*worker*/) { sched_setaffinity(0, sizeof(all), &all); });
#endif
}

}  // namespace wavecore
