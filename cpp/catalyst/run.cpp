#include "run.hpp"

#include <cstdio>
#include <limits>

#include "channel.hpp"
#include "guard.hpp"
#include "loader.hpp"
#include "plain_arithmetic.hpp"

namespace keystep::catalyst {
namespace {

// A channel's own state overrides the global one. A code that gives no cycle has its calls counted.
void read_stamp(Node node, Node channel, StepInfo& info) {
  for (const Node state : {node["catalyst/state"], channel["state"]}) {
    info.cycle =
        (state["timestep"] ? state["timestep"] : state["cycle"]).whole().value_or(info.cycle);
    info.time = state["time"].real().value_or(info.time);
  }
}

}  // namespace

Run::Run(Node parameters) : Run(parameters, Setup(parameters)) {}

// Where there is a config, it is read in spite of a failure, for its `on_setup_error`.
Run::Run(Node parameters, const Setup& setup)
    : session_(setup.config, setup.communicator, setup.config.source.empty() ? setup.failure : "") {
  session_.agree(setup.failure);
  if (is_disabled()) return;
  if (!session_.forward().empty()) {
    start_forwarding(parameters);
  } else if (!setup.scripts.empty() && session_.is_first_rank()) {
    std::fprintf(stderr, "keystep: %s\n", setup.notice_of_scripts().c_str());
  }
}

void Run::start_forwarding(Node parameters) {
  const std::string name = session_.forward();
  const Table* target = nullptr;
  // Its `initialize` may be collective, so no rank enters that unless all can.
  session_.agree(failure_of([&] { target = &load_implementation(name, parameters); }));
  if (is_disabled()) return;
  session_.agree(failure_of([&] {
    if (const int status = target->initialize(parameters.raw())) {
      throw Error("cannot forward to \"" + name + "\": its initialize failed with the status " +
                  std::to_string(status));
    }
  }));
  if (!is_disabled()) forwarder_.emplace(name, *target, borrower_);
}

bool Run::is_disabled() {
  session_.enforce_setup();
  return !session_.setup_error().empty();
}

std::string Run::choose_channel(Node channels) {
  std::vector<Channel> offered;
  session_.agree(failure_of([&] {
    for (std::size_t i = 0; i < channels.child_count(); ++i) {
      offered.push_back(offer(channels.child(i)));
    }
  }));
  return session_.choose_channel(offered);
}

void Run::execute(Node node) {
  if (is_disabled()) return;
  const Clock::time_point start = Clock::now();
  if (!channel_) channel_ = choose_channel(node["catalyst/channels"]);

  Node channel;
  StepInfo info{calls_++, std::numeric_limits<double>::quiet_NaN()};
  const std::string failure = failure_of([&] {
    info.flush = node["catalyst/keystep/flush"].whole().value_or(0) != 0;
    channel = node["catalyst/channels"][*channel_];
    read_stamp(node, channel, info);
    if (forwarder_) info.extra_bytes = node.bytes();
  });
  const auto read = [&]() -> const Mesh& {
    if (!failure.empty()) throw Error(failure);
    mesh_.clear();
    borrower_.clear();
    read_channel(channel, mesh_, borrower_);
    if (forwarder_) forwarder_->prepare(node);
    return mesh_;
  };
  count_as_own(Clock::now() - start);
  const bridge::Outcome outcome = session_.step(read, info);
  if (!is_disabled() && forwarder_) forward(outcome, node);
}

// Copying and freeing the held nodes is Keystep's time. What the target does with one is not.
void Run::forward(const bridge::Outcome& outcome, Node node) {
  const Clock::time_point start = Clock::now();
  const Clock::duration in_target_before = forwarder_->time_in_target();
  forwarder_->follow(outcome, node);
  const Clock::duration in_target = forwarder_->time_in_target() - in_target_before;
  count_as_own(Clock::now() - start - in_target);
}

void Run::count_as_own(Clock::duration time) {
  const PlainArithmetic plain;
  session_.add_seconds(std::chrono::duration<double>(time).count());
}

void Run::results(RawNode* node) {
  if (forwarder_) forwarder_->results(node);
}

void Run::finalize(Node parameters) {
  const bridge::Outcome outcome = session_.finalize();
  if (!forwarder_) return;
  forwarder_->follow(outcome);
  forwarder_->finalize(parameters);
}

}  // namespace keystep::catalyst
