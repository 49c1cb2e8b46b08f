/* The little MPI that simulation.py needs. */
#include <mpi.h>

int start_ranks(void) {
  int rank;
  MPI_Init(0, 0);
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  return rank;
}

int split_ranks(int group) {
  MPI_Comm part;
  MPI_Comm_split(MPI_COMM_WORLD, group, 0, &part);
  return MPI_Comm_c2f(part);
}

void end_ranks(void) {
  MPI_Finalize();
}
