/* Ranks 1 and 2 run Keystep on a communicator of their own, once for each mistake that rank 2 alone
 * makes. Each writes what it was told to a file named after its rank. Usage: c-api-mistakes JSON */
#include <keystep/keystep.h>
#include <mpi.h>
#include <stdio.h>

static const double kOrigin[3] = {0, 0, 0}, kSpacing[3] = {1, 1, 1};
static const int64_t kCells[3] = {1, 1, 0};
static const keystep_array kArray = {.type = KEYSTEP_FLOAT64, .data = kSpacing, .tuples = 1};

enum { MESH_MISTAKES = 15 };

static int make_mistake(keystep_adaptor* adaptor, int which) {
  const keystep_array* any = &kArray;
  /* clang-format off */
  switch (which) {
    case 0: return keystep_add_patch(adaptor, NULL, kSpacing, kCells, 0);
    case 1: return keystep_add_patch(adaptor, kOrigin, NULL, kCells, 0);
    case 2: return keystep_add_patch(adaptor, kOrigin, kSpacing, NULL, 0);
    case 3: return keystep_add_rectilinear(adaptor, NULL, 1);
    case 4: return keystep_add_rectilinear(adaptor, any, 4);
    case 5: return keystep_add_structured(adaptor, NULL, any, 1);
    case 6: return keystep_add_structured(adaptor, kCells, NULL, 1);
    case 7: return keystep_add_unstructured(adaptor, any, 1, NULL, any, any);
    case 8: return keystep_add_unstructured(adaptor, any, 1, any, NULL, any);
    case 9: return keystep_add_unstructured(adaptor, any, 1, any, any, NULL);
    case 10: return keystep_add_field(adaptor, NULL, KEYSTEP_CELLS, any, 1);
    case 11: return keystep_add_field(adaptor, "q", 7, any, 1);
    case 12: return keystep_add_field(adaptor, "q", KEYSTEP_CELLS, NULL, 1);
    case 13: return keystep_add_field(adaptor, "q", KEYSTEP_CELLS, any, 0);
    default: return keystep_set_ghost_flags(adaptor, NULL);
  }
  /* clang-format on */
}

static void add_own_cell(keystep_adaptor* adaptor, int rank) {
  static double value;
  value = 10 * rank;
  keystep_add_patch(adaptor, (double[]){rank, 0, 0}, kSpacing, kCells, 0);
  keystep_add_field(adaptor, "p", KEYSTEP_CELLS,
                    &(keystep_array){.type = KEYSTEP_FLOAT64, .data = &value, .tuples = 1}, 1);
}

static void try_all(const char* json, int communicator, int rank, FILE* told) {
  const int errs = rank == 2;
  keystep_adaptor* adaptor = NULL;

  int status = keystep_open_json(json, &communicator, errs ? NULL : &adaptor);
  fprintf(told, "%d %s\n", status, keystep_error(adaptor));
  keystep_close(adaptor);

  status = keystep_open_json(errs ? NULL : json, &communicator, &adaptor);
  fprintf(told, "%d %s\n", status, keystep_error(adaptor));
  keystep_close(adaptor);

  for (int which = 0; which < MESH_MISTAKES; ++which) {
    keystep_open_json(json, &communicator, &adaptor);
    if (errs && make_mistake(adaptor, which) != KEYSTEP_BAD_ARGUMENT) fputs("accepted\n", told);
    add_own_cell(adaptor, rank);
    status = keystep_step(adaptor, 0, 0, 0);
    fprintf(told, "%d %s\n", status, keystep_error(adaptor));
    keystep_close(adaptor);
  }

  status = keystep_open_json(json, &communicator, &adaptor);
  for (int cycle = 0; cycle < 3; ++cycle) {
    add_own_cell(adaptor, rank);
    if (errs && cycle == 1) make_mistake(adaptor, 0);
    status |= keystep_step(adaptor, cycle, cycle, 0);
  }
  status |= keystep_finalize(adaptor);
  fprintf(told, "%d %s\n", status, keystep_fault(adaptor, 0));
  keystep_close(adaptor);
}

static int refuses_a_null_adaptor(void) {
  const int64_t* cycles = kCells;
  return keystep_add_patch(NULL, kOrigin, kSpacing, kCells, 0) == KEYSTEP_BAD_ARGUMENT &&
         keystep_set_ghost_layers(NULL, 1) == KEYSTEP_BAD_ARGUMENT &&
         keystep_step(NULL, 0, 0, 0) == KEYSTEP_BAD_ARGUMENT &&
         keystep_finalize(NULL) == KEYSTEP_BAD_ARGUMENT && keystep_saved(NULL, &cycles) == 0 &&
         !cycles && keystep_saved(NULL, NULL) == 0 && !keystep_fault(NULL, 0);
}

int main(int argc, char** argv) {
  int rank;
  MPI_Comm part;
  MPI_Init(&argc, &argv);
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_Comm_split(MPI_COMM_WORLD, rank > 0, rank, &part);
  if (rank > 0) {
    FILE* told = fopen(rank == 1 ? "1.txt" : "2.txt", "w");
    try_all(argv[1], MPI_Comm_c2f(part), rank, told);
    fclose(told);
  }
  MPI_Finalize();
  return !refuses_a_null_adaptor();
}
