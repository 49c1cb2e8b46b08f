#include <mpi.h>

#include "ranks.hpp"

namespace impact {

Ranks::Ranks() {
  // In situ libraries may run threads of their own, though only this one calls MPI.
  int provided = 0;
  MPI_Init_thread(nullptr, nullptr, MPI_THREAD_FUNNELED, &provided);
  MPI_Comm_rank(MPI_COMM_WORLD, &mine_);
  MPI_Comm_size(MPI_COMM_WORLD, &count_);
}

Ranks::~Ranks() {
  MPI_Finalize();
}

double Ranks::minimum(double value) const {
  MPI_Allreduce(MPI_IN_PLACE, &value, 1, MPI_DOUBLE, MPI_MIN, MPI_COMM_WORLD);
  return value;
}

std::vector<std::vector<double>> Ranks::exchange(std::vector<std::vector<double>> outgoing) const {
  std::vector<MPI_Request> sends(count_);
  for (int rank = 0; rank < count_; ++rank) {
    MPI_Isend(outgoing[rank].data(), static_cast<int>(outgoing[rank].size()), MPI_DOUBLE, rank, 0,
              MPI_COMM_WORLD, &sends[rank]);
  }
  std::vector<std::vector<double>> incoming(count_);
  for (int rank = 0; rank < count_; ++rank) {
    MPI_Status status;
    MPI_Probe(rank, 0, MPI_COMM_WORLD, &status);
    int size = 0;
    MPI_Get_count(&status, MPI_DOUBLE, &size);
    incoming[rank].resize(size);
    MPI_Recv(incoming[rank].data(), size, MPI_DOUBLE, rank, 0, MPI_COMM_WORLD, MPI_STATUS_IGNORE);
  }
  MPI_Waitall(count_, sends.data(), MPI_STATUSES_IGNORE);
  return incoming;
}

void Ranks::merge(std::vector<unsigned char>& flags) const {
  MPI_Allreduce(MPI_IN_PLACE, flags.data(), static_cast<int>(flags.size()), MPI_UNSIGNED_CHAR,
                MPI_BOR, MPI_COMM_WORLD);
}

}  // namespace impact
