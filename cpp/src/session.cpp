#include "session.hpp"

#include <chrono>
#include <cstdio>
#include <cstdlib>
#include <thread>
#include <utility>

#include "guard.hpp"
#include "mesh_parts.hpp"
#include "plain_arithmetic.hpp"

namespace keystep {
namespace {

rust::Slice<const std::uint8_t> bytes_of(const std::string& text) {
  return {reinterpret_cast<const std::uint8_t*>(text.data()), text.size()};
}

rust::String to_rust(const std::string& name) {
  std::string text;
  append_as_utf8(text, name);
  return text;
}

}  // namespace

Session::Session(const Config& config, Communicator communicator, const std::string& failure)
    : Session(config, linked_job(communicator), failure) {}

Session::Session(const Config& config, Job job, const std::string& failure) : job_(std::move(job)) {
  const PlainArithmetic plain;
  std::unique_ptr<bridge::Ranks> ranks;
  const std::string unusable = failure_of([&] { ranks = job_.ranks(); });
  if (!unusable.empty()) ranks = unreachable_ranks(unusable);
  is_first_rank_ = ranks->rank() == 0;
  is_alone_ = ranks->size() == 1;
  run_ = bridge::open_session(std::move(ranks), bytes_of(config.source), config.is_path,
                              bytes_of(failure));
  if (is_alone_ || !job_.call_at_end) return;
  job_.call_at_end([shared = shared_] {
    const HeldSignals signals;
    const Gate::Pass pass(shared->gate, Gate::kGivesUp);
    const PlainArithmetic plain_at_end;
    if (pass && shared->run) (*shared->run)->say_farewell();
  });
}

Session::~Session() {
  const Turn turn(*this);
  const PlainArithmetic plain;
  if (!leave()) run_.reset();
}

bool Session::leave() {
  const PlainArithmetic plain;
  return (*run_)->leave();
}

void Session::say_farewell() {
  const PlainArithmetic plain;
  if (leave() && !job_.has_ended()) (*run_)->say_farewell();
}

std::string Session::setup_error() const {
  return std::string((*run_)->setup_error());
}

void Session::enforce_setup() {
  const std::string error = setup_error();
  if (error.empty() || std::exchange(has_reported_, true)) return;
  const bool disables = (*run_)->disables_on_setup_error();
  // The first rank ends the job, once its message is out. The others only make sure.
  if (!is_first_rank_ && disables) return;
  if (!is_first_rank_) std::this_thread::sleep_for(std::chrono::seconds(10));
  std::fprintf(stderr, "keystep error: %s\nkeystep error: %s\n", error.c_str(),
               disables ? "Keystep is disabled, and this run will save nothing"
                        : "ending the job; with \"on_setup_error\": \"disable\" it would go on");
  std::fflush(nullptr);
  if (disables) return;
  job_.abort();
  std::_Exit(EXIT_FAILURE);
}

void Session::agree(const std::string& failure) {
  (*run_)->agree(bytes_of(failure));
}

void Session::report(const std::string& kind, std::int64_t cycle,
                     const std::string& message) const {
  (*run_)->report(to_rust(kind), cycle, to_rust(message));
}

void Session::add_seconds(double seconds) {
  const PlainArithmetic plain;
  (*run_)->add_seconds(seconds);
}

std::string Session::choose_channel(const std::vector<Channel>& offered) {
  rust::Vec<bridge::Channel> channels;
  for (const Channel& channel : offered) {
    channels.push_back({to_rust(channel.name), {}, to_rust(channel.unreadable_type)});
    for (const std::string& field : channel.fields)
      channels.back().fields.push_back(to_rust(field));
  }
  return std::string((*run_)->choose_channel(std::move(channels)));
}

std::string Session::forward() const {
  return std::string((*run_)->forward());
}

bool Session::uses_field(const std::string& name) const {
  return (*run_)->uses_field(to_rust(name));
}

bool Session::names_field(const std::string& name) const {
  return (*run_)->names_field(to_rust(name));
}

bool Session::can_communicate() {
  if (is_alone_ || !job_.has_ended()) return true;
  if (!std::exchange(has_ended_, true) && is_first_rank_) {
    std::fputs("keystep warn: MPI was finalized before Keystep, which ended the run\n", stderr);
  }
  leave();
  return false;
}

bridge::Outcome Session::step(const std::function<const Mesh&()>& read, const StepInfo& info) {
  if (!can_communicate()) return {};
  const PlainArithmetic plain;
  static const Mesh::Parts kNothing;
  const Mesh::Parts* parts = &kNothing;
  (*run_)->begin_step();
  const std::string failure = failure_of([&] {
    parts = &read().parts();
    if (!parts->failure.empty()) throw Error(parts->failure);
    for (const auto& [name, what] : parts->unsaved) {
      (*run_)->report_unsaved(to_rust(name), info.cycle, to_rust(what));
    }
  });
  const bool flushes = wants_flush_.exchange(false) || info.flush;
  bridge::Outcome outcome = (*run_)->step({{parts->pieces.data(), parts->pieces.size()},
                                           {parts->arrays.data(), parts->arrays.size()},
                                           {parts->mesh_arrays.data(), parts->mesh_arrays.size()},
                                           bytes_of(parts->text),
                                           bytes_of(failure),
                                           info.cycle,
                                           info.time,
                                           info.last,
                                           flushes,
                                           info.extra_bytes});
  end_if_requested(outcome);
  return outcome;
}

void Session::end_if_requested(bridge::Outcome& outcome) {
  if (!wants_end_.exchange(false)) return;
  const bridge::Outcome last = finalize();
  for (const bridge::SavedStep& saved : last.saved) outcome.saved.push_back(saved);
  outcome.held_from = last.held_from;
}

const std::byte* Session::readable(const std::byte* address, std::size_t length,
                                   std::string_view name) {
  const bridge::Readable found =
      (*run_)->readable(reinterpret_cast<const std::uint8_t*>(address), length);
  if (!found.address)
    throw std::runtime_error("the array \"" + std::string(name) + "\" " +
                             std::string(found.refusal));
  return reinterpret_cast<const std::byte*>(found.address);
}

void Session::flush(bool is_unplanned) {
  if (!can_communicate()) return;
  const PlainArithmetic plain;
  if (!is_alone_ && (is_unplanned || handlers_.is_in_handler())) {
    request_flush();
    (*run_)->flush_alone();
  } else {
    (*run_)->flush();
  }
  bridge::Outcome unused{};
  end_if_requested(unused);
}

bridge::Outcome Session::finalize() {
  if (!can_communicate()) return {};
  const PlainArithmetic plain;
  has_ended_ = true;
  return (*run_)->finalize();
}

std::vector<std::string> Session::faults() const {
  std::vector<std::string> messages;
  for (const rust::String& message : (*run_)->faults()) messages.emplace_back(message);
  return messages;
}

void refuse_nested_step() noexcept {
  static constexpr char kLine[] = "keystep error: a step from inside another call is left out\n";
  [[maybe_unused]] const ssize_t written = write(STDERR_FILENO, kLine, sizeof kLine - 1);
}

std::vector<std::int64_t> saved_cycles(const bridge::Outcome& outcome) {
  std::vector<std::int64_t> cycles;
  for (const bridge::SavedStep& saved : outcome.saved) cycles.push_back(saved.cycle);
  return cycles;
}

}  // namespace keystep
