#include <mpi.h>

#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <numeric>
#include <vector>

#include "keystep-adaptor/src/bridge/mod.rs.h"
#include "ranks.hpp"

namespace keystep {
namespace {

bool mpi_has_ended() {
  int has_ended = 0;
  MPI_Finalized(&has_ended);
  return has_ended != 0;
}

bool mpi_is_running() {
  int has_started = 0;
  MPI_Initialized(&has_started);
  return has_started && !mpi_has_ended();
}

// One element is a rank's whole list, so that MPI cannot cut through a series' moments.
void merge(void* from, void* into, int* lists, MPI_Datatype* type) {
  MPI_Count bytes = 0;
  MPI_Type_size_x(*type, &bytes);
  const std::size_t length = static_cast<std::size_t>(bytes) / sizeof(double);
  for (std::size_t start = 0; start < length * static_cast<std::size_t>(*lists); start += length) {
    bridge::merge_sums({static_cast<const double*>(from) + start, length},
                       {static_cast<double*>(into) + start, length});
  }
}

// Works on a duplicate, so that its messages never meet the solver's, and its failures are
// returned whatever the solver does with its own.
class MpiRanks final : public bridge::Ranks {
 public:
  explicit MpiRanks(MPI_Comm communicator) {
    const bool is_ready = check("MPI_Comm_dup", MPI_Comm_dup(communicator, &communicator_)) &&
                          check("MPI_Comm_set_errhandler",
                                MPI_Comm_set_errhandler(communicator_, MPI_ERRORS_RETURN)) &&
                          check("MPI_Comm_rank", MPI_Comm_rank(communicator_, &rank_)) &&
                          check("MPI_Comm_size", MPI_Comm_size(communicator_, &size_)) &&
                          check("MPI_Op_create", MPI_Op_create(merge, /*commute=*/1, &merge_)) &&
                          check("MPI_Query_thread", MPI_Query_thread(&thread_level_));
    if (!is_ready) throw Error(trouble_);
    starts_.resize(size());
  }

  ~MpiRanks() override {
    if (mpi_has_ended()) return;
    MPI_Op_free(&merge_);
    MPI_Comm_free(&communicator_);
  }

  std::size_t rank() const noexcept override { return static_cast<std::size_t>(rank_); }
  std::size_t size() const noexcept override { return static_cast<std::size_t>(size_); }

  bool reduce(rust::Slice<double> numbers, bool additive) const noexcept override {
    check_thread();
    const void* sent = rank_ == 0 ? MPI_IN_PLACE : numbers.data();
    void* received = rank_ == 0 ? numbers.data() : nullptr;
    const int count = static_cast<int>(numbers.size());
    if (additive) {
      return check("MPI_Reduce",
                   MPI_Reduce(sent, received, count, MPI_DOUBLE, MPI_SUM, 0, communicator_));
    }
    MPI_Datatype list;
    if (!check("MPI_Type_contiguous", MPI_Type_contiguous(count, MPI_DOUBLE, &list))) return false;
    const bool is_reduced =
        check("MPI_Type_commit", MPI_Type_commit(&list)) &&
        check("MPI_Reduce", MPI_Reduce(sent, received, 1, list, merge_, 0, communicator_));
    MPI_Type_free(&list);
    return is_reduced;
  }

  bool broadcast(rust::Slice<std::int64_t> words) const noexcept override {
    return check("MPI_Bcast", MPI_Bcast(words.data(), static_cast<int>(words.size()), MPI_INT64_T,
                                        0, communicator_));
  }

  bool gather_sizes(std::int32_t own, rust::Slice<std::int32_t> all) const noexcept override {
    return check("MPI_Allgather",
                 MPI_Allgather(&own, 1, MPI_INT32_T, all.data(), 1, MPI_INT32_T, communicator_));
  }

  bool gather(rust::Slice<const std::uint8_t> own, rust::Slice<const std::int32_t> sizes,
              rust::Slice<std::uint8_t> all) const noexcept override {
    std::exclusive_scan(sizes.data(), sizes.data() + sizes.size(), starts_.begin(), 0);
    // Rust points an empty slice at address 1, which Open MPI takes for MPI_IN_PLACE.
    std::uint8_t nothing[2] = {};
    return check("MPI_Allgatherv",
                 MPI_Allgatherv(own.empty() ? nothing : own.data(), static_cast<int>(own.size()),
                                MPI_BYTE, all.empty() ? nothing + 1 : all.data(), sizes.data(),
                                starts_.data(), MPI_BYTE, communicator_));
  }

  rust::Slice<const std::uint8_t> trouble() const noexcept override {
    return {reinterpret_cast<const std::uint8_t*>(trouble_), std::strlen(trouble_)};
  }

  void forget_trouble() const noexcept override { trouble_[0] = '\0'; }

 private:
  bool check(const char* function, int code) const noexcept {
    if (code == MPI_SUCCESS) return true;
    char cause[MPI_MAX_ERROR_STRING] = "";
    int length = 0;
    MPI_Error_string(code, cause, &length);
    std::snprintf(trouble_, sizeof trouble_, "%s failed: %s", function, cause);
    return false;
  }

  // Keystep's own threads never call MPI, so all that matters is the thread that calls Keystep.
  void check_thread() const noexcept {
    int is_main = 1;
    if (thread_level_ < MPI_THREAD_SERIALIZED) MPI_Is_thread_main(&is_main);
    if (is_main) return;
    std::snprintf(
        trouble_, sizeof trouble_, "%s",
        "Keystep is called from another thread than the one that initialized MPI, which needs "
        "MPI_THREAD_SERIALIZED or more from MPI_Init_thread");
  }

  MPI_Comm communicator_ = MPI_COMM_NULL;
  MPI_Op merge_ = MPI_OP_NULL;
  int rank_ = 0;
  int size_ = 1;
  int thread_level_ = MPI_THREAD_SINGLE;
  mutable std::vector<int> starts_;
  mutable char trouble_[MPI_MAX_ERROR_STRING + 64] = "";
};

std::unique_ptr<bridge::Ranks> ranks_of(Communicator communicator) {
  if (!mpi_is_running()) {
    if (communicator) throw Error("an MPI communicator was given, but MPI is not initialized");
    return lone_rank();
  }
  const MPI_Comm given = communicator ? MPI_Comm_f2c(*communicator) : MPI_COMM_WORLD;
  if (given == MPI_COMM_NULL || given == MPI_Comm{}) {
    throw Error("the MPI communicator is null or not valid on this rank");
  }
  int size = 1;
  if (MPI_Comm_size(given, &size) != MPI_SUCCESS) throw Error("MPI does not know the communicator");
  return size == 1 ? lone_rank() : std::make_unique<MpiRanks>(given);
}

void abort_world() {
  int size = 1;
  if (mpi_is_running()) MPI_Comm_size(MPI_COMM_WORLD, &size);
  if (size > 1) MPI_Abort(MPI_COMM_WORLD, EXIT_FAILURE);
}

// MPI_Finalize begins by deleting the attributes of MPI_COMM_SELF, the newest first.
void call_at_finalize(std::function<void()> function) {
  using Function = std::function<void()>;
  const auto call = [](MPI_Comm, int, void* attribute, void*) {
    const std::unique_ptr<Function> owned(static_cast<Function*>(attribute));
    (*owned)();
    return MPI_SUCCESS;
  };
  auto attribute = std::make_unique<Function>(std::move(function));
  int key = MPI_KEYVAL_INVALID;
  if (MPI_Comm_create_keyval(MPI_COMM_NULL_COPY_FN, call, &key, nullptr) != MPI_SUCCESS) return;
  MPI_Comm_set_attr(MPI_COMM_SELF, key, attribute.release());
  MPI_Comm_free_keyval(&key);
}

}  // namespace

Job linked_job(Communicator communicator) {
  return {[communicator] { return ranks_of(communicator); }, mpi_has_ended, abort_world,
          call_at_finalize};
}

}  // namespace keystep
