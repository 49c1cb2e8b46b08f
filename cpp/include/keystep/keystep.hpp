// Keystep from C++: create an `Adaptor`, `step` it, `finalize` it.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <stdexcept>
#include <string>
#include <vector>

#include "keystep/export.h"
#include "keystep/mesh.hpp"

namespace keystep {

// A mistake in the set-up. Every rank throws it, from the constructor or the first step.
class KEYSTEP_EXPORT Error : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

struct Config {
  static Config file(std::string path) { return {std::move(path), true}; }
  static Config json(std::string text) { return {std::move(text), false}; }

  std::string source;
  bool is_path;
};

// `MPI_Comm_c2f(communicator)`, so that this header needs no MPI. Without one, Keystep uses the
// world if MPI has been initialized.
using Communicator = std::optional<int>;

class Session;

// Every call but `faults` and `request_flush` is collective. One from another thread waits its
// turn.
class KEYSTEP_EXPORT Adaptor {
 public:
  explicit Adaptor(const Config& config, Communicator communicator = {});
  Adaptor(Adaptor&&) noexcept;
  Adaptor& operator=(Adaptor&&) noexcept;
  ~Adaptor();

  // Returns the cycles that this call chose to save. `time` is NaN in a solver that has none.
  std::vector<std::int64_t> step(const Mesh& mesh, std::int64_t cycle, double time,
                                 bool last = false);
  // For a checkpoint: waits until the history so far, the chosen steps and the record are on disk.
  void flush();
  // Has all ranks flush at the end of the next step. One rank may call it alone, at any time. It is
  // the one call that is safe in a signal handler.
  void request_flush() noexcept;
  // Saves the last step, waits for the files and closes the record.
  std::vector<std::int64_t> finalize();

  // What has gone wrong since the start, once for each kind of fault.
  std::vector<std::string> faults() const;

 private:
  std::unique_ptr<Session> session_;
};

}  // namespace keystep
