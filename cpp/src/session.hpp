// What every way into Keystep shares. It is not installed.
#pragma once

#include <atomic>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "gate.hpp"
#include "held_signals.hpp"
#include "keystep-adaptor/src/bridge/mod.rs.h"
#include "keystep/keystep.hpp"
#include "ranks.hpp"

namespace keystep {

struct Channel {
  std::string name;
  std::vector<std::string> fields;
  // Its type, if that holds a mesh which Keystep cannot read.
  std::string unreadable_type{};
};

struct StepInfo {
  std::int64_t cycle = 0;
  double time = 0;
  bool last = false;
  // What the caller holds of each held step besides; it counts toward `memory_mb`.
  std::size_t extra_bytes = 0;
  bool flush = false;
};

// Most calls that are not const are collective. None throws for a mistake in the set-up: that
// leaves the same `setup_error` on every rank, and makes later calls do nothing.
//
// A way in makes each call in a `Turn`, but for the two requests.
class Session {
 public:
  // While it lives and is true, no other call is in the session. The signals' handlers run after
  // it.
  class Turn {
   public:
    explicit Turn(const Session& session) noexcept : pass_(session.shared_->gate) {}
    explicit operator bool() const noexcept { return static_cast<bool>(pass_); }
    bool has_waited() const noexcept { return pass_.has_waited(); }

   private:
    HeldSignals signals_;
    Gate::Pass pass_;
  };

  // `failure`, unless empty, is why this rank has no config to give.
  Session(const Config& config, Job job, const std::string& failure);
  Session(const Config& config, Communicator communicator, const std::string& failure = {});
  ~Session();

  bool is_first_rank() const { return is_first_rank_; }
  std::string setup_error() const;
  // For Catalyst, which swallows errors: ends the job, unless the config says "disable".
  // Does nothing if the set-up is sound.
  void enforce_setup();
  // Makes one rank's own failure, unless empty, a set-up error of all.
  void agree(const std::string& failure);
  // A fault of this rank. All ranks hear of the first of each kind, with the next step.
  void report(const std::string& kind, std::int64_t cycle, const std::string& message) const;

  // Time that a way in has taken on Keystep's behalf, outside `step`. It is not collective.
  void add_seconds(double seconds);

  std::string choose_channel(const std::vector<Channel>& offered);
  // The Catalyst implementation that the config forwards to, or empty.
  std::string forward() const;

  // Whether the config follows or saves a field, and whether it has its very name.
  bool uses_field(const std::string& name) const;
  bool names_field(const std::string& name) const;

  // An exception from `read` is this rank's failure at this step, and hangs no other rank.
  bridge::Outcome step(const std::function<const Mesh&()>& read, const StepInfo& info);
  // For a reader that has to look at bytes which may be on a GPU: where the host can read them
  // until the next step. Throws, and names the array, if it cannot.
  const std::byte* readable(const std::byte* address, std::size_t length, std::string_view name);
  // Another rank may be waiting for this one in the solver's own messages if `is_unplanned`, or if
  // this is a signal handler. It then writes what it can alone, and requests the rest.
  void flush(bool is_unplanned);
  bridge::Outcome finalize();
  std::vector<std::string> faults() const;

  // These two only set a flag. All ranks then flush at the end of the next step, or finalize at the
  // end of the step or the flush that is under way.
  void request_flush() noexcept { wants_flush_ = true; }
  void request_end() noexcept { wants_end_ = true; }
  // Whether some call is in the session, which must then not be destroyed.
  bool is_in_use() const noexcept { return shared_->gate.is_taken(); }

  // Ends the run with what this rank can write alone, as the destructor does. Returns whether
  // other ranks may still wait for it, until it says farewell as MPI ends.
  bool leave();
  void say_farewell();

 private:
  // What may outlive the session, for the farewell.
  struct Shared {
    Gate gate;
    std::optional<rust::Box<bridge::Session>> run;
  };

  bool can_communicate();
  void end_if_requested(bridge::Outcome& outcome);

  Job job_;
  const std::shared_ptr<Shared> shared_ = std::make_shared<Shared>();
  std::optional<rust::Box<bridge::Session>>& run_ = shared_->run;
  HandlerWatch handlers_;
  std::atomic<bool> wants_flush_{false};
  std::atomic<bool> wants_end_{false};
  bool is_first_rank_ = true;
  bool is_alone_ = true;
  bool has_ended_ = false;
  bool has_reported_ = false;
};

// Says that a step is left out, as it was given from inside another call. Safe in a signal handler.
void refuse_nested_step() noexcept;

std::vector<std::int64_t> saved_cycles(const bridge::Outcome& outcome);

}  // namespace keystep
