/* A solver with a signal handler: c-api-handlers CONFIG HANDLER SIGNAL MOMENT...
 *
 * Each rank has a moment at which it gets the signal: "7" is before cycle 7, and "7+" is inside
 * that step's first message. After cycle 11 the job is killed. Each rank's cells hold the cycle. */
#define _POSIX_C_SOURCE 200809L
#include <keystep/keystep.h>
#include <mpi.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static keystep_adaptor* adaptor;
static const char* handling;
static int signal_number;
static int signals_in_message;

static int does(const char* action) {
  return strstr(handling, action) != NULL;
}

static void handle(int number) {
  (void)number;
  if (does("request")) keystep_request_flush(adaptor);
  if (does("flush")) keystep_flush(adaptor);
  if (does("step") && keystep_step(adaptor, 99, 99, 0) != KEYSTEP_BAD_ARGUMENT) abort();
  if (does("finalize")) keystep_finalize(adaptor);
  if (does("close")) keystep_close(adaptor);
  if (does("exit")) {
    MPI_Finalize();
    exit(0);
  }
}

/* The system might hand a signal for the process to one of MPI's threads. */
static void send_signal(void) {
  raise(signal_number);
}

int MPI_Reduce(const void* own, void* all, int count, MPI_Datatype type, MPI_Op operation, int root,
               MPI_Comm communicator) {
  if (signals_in_message) {
    signals_in_message = 0;
    send_signal();
  }
  return PMPI_Reduce(own, all, count, type, operation, root, communicator);
}

int main(int count, char** words) {
  int rank;
  MPI_Init(&count, &words);
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  handling = words[2];
  signal_number = atoi(words[3]);
  const char* moment = words[4 + rank];
  struct sigaction action = {.sa_handler = handle};
  sigaction(signal_number, &action, NULL);
  if (keystep_open_file(words[1], NULL, &adaptor) != KEYSTEP_OK) return 1;

  for (int cycle = 0; cycle < 12; ++cycle) {
    if (cycle == atoi(moment)) {
      signals_in_message = strchr(moment, '+') != NULL;
      if (!signals_in_message) send_signal();
    }
    const double values[4] = {cycle, cycle, cycle, cycle};
    const keystep_array p = {.type = KEYSTEP_FLOAT64, .data = values, .tuples = 4};
    keystep_add_patch(adaptor, (double[]){2.0 * rank, 0, 0}, (double[]){1, 1, 1},
                      (int64_t[]){2, 2, 0}, KEYSTEP_NOT_AMR);
    keystep_add_field(adaptor, "p", KEYSTEP_CELLS, &p, 1);
    if (keystep_step(adaptor, cycle, cycle, 0) != KEYSTEP_OK) return 1;
    /* A solver's own message, which a rank must not be kept from. */
    if (!does("exit")) MPI_Barrier(MPI_COMM_WORLD);
  }
  MPI_Barrier(MPI_COMM_WORLD);
  raise(SIGKILL);
}
