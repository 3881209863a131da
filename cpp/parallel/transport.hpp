// Point-to-point messages, with no MPI in sight: a serial build links to none.
#pragma once

#include <cstddef>
#include <span>

namespace wavecore {

// Used by one thread, for one round of messages at a time.
class Transport {
 public:
  Transport() = default;
  virtual ~Transport() = default;
  Transport(const Transport&) = delete;
  Transport& operator=(const Transport&) = delete;

  virtual void post_send(int peer, int tag, std::span<const std::byte> bytes) = 0;
  virtual void post_receive(int peer, int tag, std::span<std::byte> bytes) = 0;
  // Lets posted messages move on; returns at once.
  virtual void poll() = 0;
  virtual void wait() = 0;
};

}  // namespace wavecore
