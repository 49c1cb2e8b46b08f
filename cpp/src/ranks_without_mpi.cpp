#include <cstdlib>

#include "ranks.hpp"

namespace keystep {

std::unique_ptr<bridge::Ranks> ranks_of(Communicator communicator) {
  if (communicator) throw Error("an MPI communicator was given, but Keystep was built without MPI");
  return lone_rank();
}

bool mpi_has_ended() {
  return false;
}

void end_job() {
  std::_Exit(EXIT_FAILURE);
}

}  // namespace keystep
