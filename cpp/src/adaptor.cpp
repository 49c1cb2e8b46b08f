#include <utility>

#include "keystep/keystep.hpp"
#include "session.hpp"

namespace keystep {
namespace {

void throw_setup_error(const Session& session) {
  if (const std::string error = session.setup_error(); !error.empty()) throw Error(error);
}

// A session that some call is in is never freed, and that call ends its run.
void dispose_of(std::unique_ptr<Session> session) {
  if (session && session->is_in_use()) session.release()->request_end();
}

}  // namespace

Adaptor::Adaptor(const Config& config, Communicator communicator) {
  const HeldSignals signals;
  session_ = std::make_unique<Session>(config, communicator);
  throw_setup_error(*session_);
}

Adaptor::Adaptor(Adaptor&&) noexcept = default;

Adaptor& Adaptor::operator=(Adaptor&& other) noexcept {
  dispose_of(std::exchange(session_, std::move(other.session_)));
  return *this;
}

Adaptor::~Adaptor() {
  dispose_of(std::move(session_));
}

std::vector<std::int64_t> Adaptor::step(const Mesh& mesh, std::int64_t cycle, double time,
                                        bool last) {
  Session& session = *session_;
  const Session::Turn turn(session);
  if (!turn) {
    refuse_nested_step();
    return {};
  }
  const auto outcome = session.step([&]() -> const Mesh& { return mesh; }, {cycle, time, last});
  throw_setup_error(session);
  return saved_cycles(outcome);
}

void Adaptor::flush() {
  if (const Session::Turn turn{*session_}) {
    session_->flush(turn.has_waited());
  } else {
    session_->request_flush();
  }
}

void Adaptor::request_flush() noexcept {
  if (session_) session_->request_flush();
}

std::vector<std::int64_t> Adaptor::finalize() {
  if (const Session::Turn turn{*session_}) return saved_cycles(session_->finalize());
  session_->request_end();
  return {};
}

std::vector<std::string> Adaptor::faults() const {
  const Session::Turn turn(*session_);
  return turn ? session_->faults() : std::vector<std::string>();
}

}  // namespace keystep
