// Keeps the solver's handlers for the signals that end a job from running inside a call of
// Keystep's.
//
// Such a handler may finalize and exit, and so never let the call go on. Blocking the signals would
// only send them to another thread. So while a call lasts, each handler is replaced by one that
// notes its signal, and that is sent again when the call ends.
#pragma once

#include <pthread.h>
#include <signal.h>

namespace keystep {

// False if they are held already. After true, the same thread must call `release_signals`.
bool hold_signals() noexcept;
void release_signals() noexcept;

class HeldSignals {
 public:
  HeldSignals() noexcept : is_holding_(hold_signals()) {}
  HeldSignals(const HeldSignals&) = delete;
  ~HeldSignals() {
    if (is_holding_) release_signals();
  }

 private:
  bool is_holding_;
};

// Tells whether the thread that made it is in a handler of one of those signals. The system blocks
// a signal while its handler runs, unless that has `SA_NODEFER`.
class HandlerWatch {
 public:
  HandlerWatch() noexcept;
  bool is_in_handler() const noexcept;

 private:
  pthread_t thread_ = pthread_self();
  sigset_t usually_blocked_;
};

}  // namespace keystep
