// The table that libcatalyst looks for, and its functions.
#include <cstdio>
#include <utility>

#include "guard.hpp"
#include "host.hpp"
#include "run.hpp"

namespace keystep::catalyst {
namespace {

// Not a static object, as a simulation may finalize Catalyst from the destructor of one of its own.
Run* run = nullptr;
// The session's own gate ends with the run, so this one guards the pointer.
Gate gate;

// Some simulations abort at any other status than `kOk`, so a fault is only logged.
template <typename Call>
int logged(const Call& call) noexcept {
  guard(call, [](const Failure& failure) {
    std::fprintf(stderr, "keystep error: %s\n", failure.message);
  });
  return kOk;
}

// For a caller that is inside `gate`.
template <typename Call>
int in_turn(Run& called, const Call& call) noexcept {
  const Session::Turn turn(called.session());
  return turn ? logged(call) : kOk;
}

int end_run(const RawNode* node) {
  const std::unique_ptr<Run> ending(std::exchange(run, nullptr));
  return ending ? in_turn(*ending, [&] { ending->finalize(Node(node)); }) : kOk;
}

int finalize(const RawNode* node) {
  const HeldSignals signals;
  if (const Gate::Pass pass{gate}) return end_run(node);
  if (run) run->session().request_end();
  return kOk;
}

int initialize(const RawNode* node) {
  const HeldSignals signals;
  const Gate::Pass pass(gate);
  if (!pass) return kIncomplete;
  end_run(node);
  logged([&] { run = new Run(Node(node)); });
  return run ? kOk : kIncomplete;
}

int execute(const RawNode* node) {
  const HeldSignals signals;
  const Gate::Pass pass(gate);
  if (!pass) {
    refuse_nested_step();
    return kOk;
  }
  return run ? in_turn(*run, [&] { run->execute(Node(node)); }) : kNotInitialized;
}

int about(RawNode* node) {
  return logged([&] {
    if (!node) return;
    // It fills in the versions of libcatalyst and Conduit.
    if (void* usual = host::function("catalyst_stub_about")) {
      reinterpret_cast<int (*)(RawNode*)>(usual)(node);
    }
    set_text(node, "catalyst/implementation", "keystep");
    set_text(node, "catalyst/keystep/version", KEYSTEP_VERSION);
  });
}

int results(RawNode* node) {
  const HeldSignals signals;
  const Gate::Pass pass(gate);
  return pass && run ? logged([&] { run->results(node); }) : kOk;
}

// A loader with an external Conduit takes only version 2, and the oldest takes only version 1.
Table table_for_host() noexcept {
  bool is_external = false;
  logged([&] { is_external = host::has_external_conduit(); });
  return {is_external ? 2 : 1, initialize, execute, finalize, about, results, is_external};
}

// This keeps what it can of a simulation that exits without finalizing Catalyst.
__attribute__((destructor)) void end_abandoned_run() {
  if (const Gate::Pass pass{gate, Gate::kGivesUp}) delete std::exchange(run, nullptr);
}

}  // namespace
}  // namespace keystep::catalyst

extern "C" {
// It is filled in while the library is being loaded.
KEYSTEP_EXPORT keystep::catalyst::Table catalyst_api_impl = keystep::catalyst::table_for_host();
}
