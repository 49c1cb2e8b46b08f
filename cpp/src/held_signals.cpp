#include "held_signals.hpp"

#include <sys/syscall.h>
#include <unistd.h>

#include <array>
#include <atomic>
#include <cerrno>

namespace keystep {
namespace {

struct Slot {
  const int signal;
  struct sigaction solvers {};
  bool is_replaced = false;
  siginfo_t details{};
  std::atomic<bool> has_come{false};
};

// What schedulers, terminals and timers send. SIGQUIT is left to show where a job hangs.
std::array<Slot, 8> slots{
    {{SIGTERM}, {SIGINT}, {SIGHUP}, {SIGUSR1}, {SIGUSR2}, {SIGALRM}, {SIGXCPU}, {SIGURG}}};

// The thread that has the slots, and its process while signals are to be noted.
std::atomic<pthread_t> holder{};
std::atomic<pid_t> noting_process{0};

bool has_handler(const struct sigaction& action) {
  return action.sa_handler != SIG_DFL && action.sa_handler != SIG_IGN;
}

void note(int signal, siginfo_t* details, void* context) {
  Slot* slot = slots.data();
  while (slot->signal != signal) ++slot;
  // A runtime that signals one of its own threads means that very thread.
  const bool is_another_threads =
      details->si_code == SI_TKILL && !pthread_equal(holder, pthread_self());
  if (noting_process == getpid() && !is_another_threads) {
    slot->details = *details;
    slot->has_come = true;
    // The call may have ended meanwhile, on another thread.
    if (noting_process != 0 || !slot->has_come.exchange(false)) return;
  }
  if (slot->solvers.sa_flags & SA_SIGINFO) {
    slot->solvers.sa_sigaction(signal, details, context);
  } else {
    slot->solvers.sa_handler(signal);
  }
}

void replace_handler(Slot& slot) {
  struct sigaction found {};
  slot.is_replaced = sigaction(slot.signal, nullptr, &found) == 0 && has_handler(found);
  if (!slot.is_replaced) return;
  // Code that ran during an earlier call may have saved the stand-in, and put it back since.
  if (found.sa_sigaction != note) slot.solvers = found;
  struct sigaction stand_in {};
  stand_in.sa_sigaction = note;
  stand_in.sa_flags = SA_SIGINFO | SA_RESTART | (found.sa_flags & SA_ONSTACK);
  sigaction(slot.signal, &stand_in, nullptr);
}

void restore_handler(const Slot& slot) {
  struct sigaction found {};
  if (!slot.is_replaced || sigaction(slot.signal, &slot.solvers, &found) != 0) return;
  // A handler that was set during the call stays.
  if (found.sa_sigaction != note) sigaction(slot.signal, &found, nullptr);
}

// With its sender and its value, where the system allows that.
void send_again(siginfo_t& details) {
  if (details.si_code == SI_TKILL) {
    raise(details.si_signo);
  } else if (syscall(SYS_rt_sigqueueinfo, getpid(), details.si_signo, &details) != 0) {
    kill(getpid(), details.si_signo);
  }
}

}  // namespace

bool hold_signals() noexcept {
  pthread_t nobody{};
  if (!holder.compare_exchange_strong(nobody, pthread_self())) return false;
  noting_process = getpid();
  for (Slot& slot : slots) replace_handler(slot);
  return true;
}

void release_signals() noexcept {
  const int callers_errno = errno;
  for (const Slot& slot : slots) restore_handler(slot);
  noting_process = 0;
  // A handler may call Keystep, or never return, so the slots are given up before any runs.
  std::array<siginfo_t, slots.size()> come;
  std::size_t count = 0;
  for (Slot& slot : slots) {
    if (slot.has_come.exchange(false)) come[count++] = slot.details;
  }
  holder = pthread_t{};
  for (std::size_t i = 0; i < count; ++i) send_again(come[i]);
  errno = callers_errno;
}

HandlerWatch::HandlerWatch() noexcept {
  pthread_sigmask(SIG_BLOCK, nullptr, &usually_blocked_);
}

bool HandlerWatch::is_in_handler() const noexcept {
  if (!pthread_equal(thread_, pthread_self())) return false;
  sigset_t blocked;
  pthread_sigmask(SIG_BLOCK, nullptr, &blocked);
  for (const Slot& slot : slots) {
    struct sigaction action {};
    if (sigismember(&blocked, slot.signal) && !sigismember(&usually_blocked_, slot.signal) &&
        sigaction(slot.signal, nullptr, &action) == 0 && has_handler(action)) {
      return true;
    }
  }
  return false;
}

}  // namespace keystep
