// One run, from `catalyst_initialize` to `catalyst_finalize`.
#pragma once

#include <optional>
#include <string>

#include "borrower.hpp"
#include "forwarder.hpp"
#include "session.hpp"
#include "setup.hpp"

namespace keystep::catalyst {

// Every call is collective. A mistake in the set-up ends the job or disables the run.
class Run {
 public:
  explicit Run(Node parameters);

  void execute(Node node);
  void results(RawNode* node);
  void finalize(Node parameters);
  Session& session() { return session_; }

 private:
  Run(Node parameters, const Setup& setup);

  void start_forwarding(Node parameters);
  std::string choose_channel(Node channels);
  void forward(const bridge::Outcome& outcome, Node node);
  // For time outside the session's calls, which count their own.
  void count_as_own(Clock::duration time);
  bool is_disabled();

  Session session_;
  std::optional<std::string> channel_;
  Mesh mesh_;
  Borrower borrower_{session_};
  std::optional<Forwarder> forwarder_;
  std::int64_t calls_ = 0;
};

}  // namespace keystep::catalyst
