// Lets one call at a time into a run, whichever thread or signal handler makes it.
#pragma once

#include <pthread.h>
#include <time.h>
#include <unistd.h>

#include <atomic>

namespace keystep {

// Not a mutex, which a signal handler must not touch.
class Gate {
 public:
  enum Patience { kWaits, kGivesUp };

  // Is inside the gate for as long as it lives, if it is true. It is false where the call that is
  // inside cannot end first: on that call's own thread, and in a forked child.
  class Pass {
   public:
    explicit Pass(Gate& gate, Patience patience = kWaits) noexcept {
      const pthread_t self = pthread_self();
      for (pthread_t other{}; !gate.inside_.compare_exchange_strong(other, self); other = {}) {
        if (patience == kGivesUp || pthread_equal(other, self) || getpid() != gate.process_) return;
        has_waited_ = true;
        const timespec pause{0, 100'000};
        nanosleep(&pause, nullptr);
      }
      gate_ = &gate;
    }
    Pass(const Pass&) = delete;
    ~Pass() {
      if (gate_) gate_->inside_ = pthread_t{};
    }

    explicit operator bool() const noexcept { return gate_ != nullptr; }
    bool has_waited() const noexcept { return has_waited_; }

   private:
    Gate* gate_ = nullptr;
    bool has_waited_ = false;
  };

  bool is_taken() const noexcept { return inside_.load() != pthread_t{}; }

 private:
  static_assert(std::atomic<pthread_t>::is_always_lock_free);
  std::atomic<pthread_t> inside_{};
  const pid_t process_ = getpid();
};

}  // namespace keystep
