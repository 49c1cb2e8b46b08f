#include "host_ranks.hpp"

#include <dlfcn.h>
#include <unistd.h>

#include <cstdlib>
#include <filesystem>
#include <optional>
#include <string_view>

namespace keystep {
namespace {

// The first that is set counts, as mpirun may itself start its ranks through a step of Slurm.
// SLURM_NTASKS is not among them: a batch script has it too.
constexpr const char* kRankCounts[] = {"OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE",
                                       "SLURM_STEP_NUM_TASKS"};

// Cray's launchers and PMIx give no count of the whole job.
struct Hint {
  const char* variable;
  long most_when_alone;
};
constexpr Hint kHints[] = {{"PALS_LOCAL_SIZE", 1},
                           {"PALS_RANKID", 0},
                           {"ALPS_APP_PE", 0},
                           {"PMI_RANK", 0},
                           {"PMIX_RANK", 0}};

std::string sign_if_above(const char* variable, long most) {
  const char* value = std::getenv(variable);
  if (!value || std::strtol(value, nullptr, 10) <= most) return "";
  return std::string(variable) + " is " + value;
}

void* symbol(const char* name) {
  return dlsym(RTLD_DEFAULT, name);
}

bool mpi_says(const char* question) {
  int answer = 0;
  if (void* ask = symbol(question)) reinterpret_cast<int (*)(int*)>(ask)(&answer);
  return answer != 0;
}

std::optional<int> size_in_open_mpi(Communicator given) {
  void* communicator = symbol("ompi_mpi_comm_world");
  if (given) communicator = reinterpret_cast<void* (*)(int)>(symbol("MPI_Comm_f2c"))(*given);
  if (!communicator || communicator == symbol("ompi_mpi_comm_null")) return {};
  int size = 0;
  reinterpret_cast<int (*)(void*, int*)>(symbol("MPI_Comm_size"))(communicator, &size);
  return size;
}

// Intel's, Cray's and MVAPICH share MPICH's binary interface, where a handle is Fortran's.
std::optional<int> size_in_mpich(Communicator given) {
  constexpr int kWorld = 0x44000000;
  constexpr int kNull = 0x04000000;
  const int communicator = given.value_or(kWorld);
  if (communicator == kNull || communicator == 0) return {};
  int size = 0;
  reinterpret_cast<int (*)(int, int*)>(symbol("MPI_Comm_size"))(communicator, &size);
  return size;
}

std::optional<int> size_in_running_mpi(Communicator given) {
  if (!mpi_says("MPI_Initialized") || mpi_says("MPI_Finalized")) return {};
  // A program that is linked statically may export only some of its MPI.
  if (!symbol("MPI_Comm_size")) return {};
  if (symbol("ompi_mpi_comm_world") && symbol("MPI_Comm_f2c")) return size_in_open_mpi(given);
  if (symbol("MPIR_Dup_fn")) return size_in_mpich(given);
  return {};
}

// In `srun -n 16 --pty bash` only task 0 has a terminal, and the other shells end at once. What is
// started from that shell runs alone. A further `srun` inherits SLURM_PTY_PORT from it, but gives
// its own tasks no terminal.
bool is_in_slurms_interactive_shell() {
  if (!std::getenv("SLURM_PTY_PORT") || !sign_if_above("SLURM_PROCID", 0).empty()) return false;
  const char* task = std::getenv("SLURM_TASK_PID");
  if (!task) return true;
  if (std::to_string(getpid()) == task) return false;
  std::error_code is_hidden;
  const std::string input =
      std::filesystem::read_symlink(std::string("/proc/") + task + "/fd/0", is_hidden);
  return is_hidden || input.rfind("/dev/pts/", 0) == 0;
}

// Slurm's plugins for MPI set PMI_SIZE too. So does MPICH's mpiexec, along with MPI_LOCALNRANKS.
bool is_set_by_slurm(std::string_view variable) {
  return variable == "SLURM_STEP_NUM_TASKS" ||
         (variable == "PMI_SIZE" && !std::getenv("MPI_LOCALNRANKS"));
}

std::string sign_of_launched_ranks() {
  const bool is_interactive = is_in_slurms_interactive_shell();
  for (const char* variable : kRankCounts) {
    if (is_interactive && is_set_by_slurm(variable)) continue;
    if (std::getenv(variable)) return sign_if_above(variable, 1);
  }
  for (const Hint& hint : kHints) {
    const std::string sign = sign_if_above(hint.variable, hint.most_when_alone);
    if (!sign.empty()) return sign;
  }
  return "";
}

}  // namespace

std::string sign_of_other_ranks(Communicator communicator) {
  const std::optional<int> size = size_in_running_mpi(communicator);
  if (!size) return sign_of_launched_ranks();
  if (*size <= 1) return "";
  return std::string(communicator ? "its communicator" : "MPI_COMM_WORLD") + " has " +
         std::to_string(*size);
}

}  // namespace keystep
