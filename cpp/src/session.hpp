// What every way into Keystep shares. It is not installed.
#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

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

// The calls that are not const are collective. None throws for a mistake in the set-up: that
// leaves the same `setup_error` on every rank, and makes later calls do nothing.
class Session {
 public:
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
  void flush();
  bridge::Outcome finalize();
  std::vector<std::string> faults() const;

 private:
  bool can_communicate();

  Job job_;
  std::optional<rust::Box<bridge::Session>> run_;
  bool is_first_rank_ = true;
  bool is_alone_ = true;
  bool has_ended_ = false;
  bool has_reported_ = false;
};

std::vector<std::int64_t> saved_cycles(const bridge::Outcome& outcome);

}  // namespace keystep
