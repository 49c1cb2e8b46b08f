// The MPI that the library links, or its absence. No other file of the library knows which.
#pragma once

#include <functional>
#include <memory>
#include <string>

#include "keystep/keystep.hpp"
#include "keystep_bridge/ranks.hpp"

namespace keystep {

// The processes that share a run, and the means to reach them.
struct Job {
  // Collective. Throws if they cannot be reached.
  std::function<std::unique_ptr<bridge::Ranks>()> ranks;
  // Whether their MPI has been finalized.
  std::function<bool()> has_ended;
  // Ends the other processes with a failing status, where MPI can. It need not return.
  std::function<void()> abort;
  // Has a function called as their MPI begins to be finalized. Empty if that cannot be done.
  std::function<void(std::function<void()>)> call_at_end{};
};

// Through the MPI that the library links. One that links none refuses a job of several ranks.
Job linked_job(Communicator communicator);

// One process on its own, which makes no MPI call.
std::unique_ptr<bridge::Ranks> lone_rank();

// Each of its collectives fails for that reason.
std::unique_ptr<bridge::Ranks> unreachable_ranks(std::string reason);

}  // namespace keystep
