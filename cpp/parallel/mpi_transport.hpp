// Transport over a duplicate of the caller's communicator.
#pragma once

#include <mpi.h>

#include <algorithm>
#include <vector>

#include "parallel/transport.hpp"

namespace wavecore {

class MpiTransport final : public Transport {
 public:
  // Collective.
  explicit MpiTransport(MPI_Comm parent) {
    MPI_Comm_dup(parent, &comm_);
    MPI_Comm_set_errhandler(comm_, MPI_ERRORS_ARE_FATAL);
  }
  ~MpiTransport() override {
    int finalized = 0;
    MPI_Finalized(&finalized);
    if (finalized == 0) MPI_Comm_free(&comm_);
  }

  void post_send(int peer, int tag, std::span<const std::byte> bytes) override { post(MPI_Isend, peer, tag, bytes); }
  void post_receive(int peer, int tag, std::span<std::byte> bytes) override { post(MPI_Irecv, peer, tag, bytes); }
  void poll() override {
    int done = 0;
    MPI_Testall(static_cast<int>(requests_.size()), requests_.data(), &done, MPI_STATUSES_IGNORE);
  }
  void wait() override {
    MPI_Waitall(static_cast<int>(requests_.size()), requests_.data(), MPI_STATUSES_IGNORE);
    requests_.clear();
  }

 private:
  // MPI counts in an int, so a long message goes in parts.
  template <class Call, class Byte>
  void post(Call call, int peer, int tag, std::span<Byte> bytes) {
    constexpr std::size_t longest = std::size_t{1} << 30U;
    for (std::size_t from = 0; from < bytes.size(); from += longest) {
      const auto count = static_cast<int>(std::min(longest, bytes.size() - from));
      call(bytes.data() + from, count, MPI_BYTE, peer, tag, comm_, &requests_.emplace_back());
    }
  }

  MPI_Comm comm_ = MPI_COMM_NULL;
  std::vector<MPI_Request> requests_;
};

}  // namespace wavecore
