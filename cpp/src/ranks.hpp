// MPI, or its absence. No other file of the library knows which.
#pragma once

#include <memory>

#include "keystep/keystep.hpp"
#include "keystep_bridge/ranks.hpp"

namespace keystep {

// One process on its own, which makes no MPI call.
std::unique_ptr<bridge::Ranks> lone_rank();

// Throws if the communicator cannot be used.
std::unique_ptr<bridge::Ranks> ranks_of(Communicator communicator);

bool mpi_has_ended();

// Ends every process of the job with a failing status.
[[noreturn]] void end_job();

}  // namespace keystep
