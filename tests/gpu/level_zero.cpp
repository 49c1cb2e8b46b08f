// A mock of Level Zero's loader, with the signatures and numbers of ze_api.h. As under Intel's
// driver, shared memory has no access rights until a handler of SIGSEGV has brought it to the host.
#include <signal.h>

#include <cstdint>

#include "device.hpp"

namespace {

using device::Kind;

constexpr int kUninitialized = 0x78000001;
constexpr int kInvalidArgument = 0x78000004;
constexpr int kContextDescription = 0xd;
constexpr int kAllocationProperties = 0x17;
enum MemoryType { kUnknown, kHost, kDevice, kShared };

struct Description {
  int structure;
  const void* next;
  std::uint32_t flags;
};

struct Properties {
  int structure;
  void* next;
  MemoryType type;
  std::uint64_t id;
  std::uint64_t page_size;
};

int the_driver;
int the_context;

void handle_fault(int, siginfo_t* fault, void*) {
  if (!device::migrate(fault->si_addr)) signal(SIGSEGV, SIG_DFL);
}

}  // namespace

extern "C" {

void mock_choose_device() {
  struct sigaction action = {};
  action.sa_flags = SA_SIGINFO;
  action.sa_sigaction = handle_fault;
  sigaction(SIGSEGV, &action, nullptr);
}

int mock_thread_state() {
  return 0;
}

int zeDriverGet(std::uint32_t* count, void** drivers) {
  if (!mock_is_started) return kUninitialized;
  if (drivers && *count > 0) drivers[0] = &the_driver;
  *count = 1;
  return 0;
}

int zeContextCreate(void* driver, const Description* description, void** context) {
  if (driver != &the_driver || description->structure != kContextDescription) {
    return kInvalidArgument;
  }
  *context = &the_context;
  return 0;
}

int zeMemGetAllocProperties(void* context, const void* address, Properties* answer, void**) {
  if (context != &the_context || answer->structure != kAllocationProperties || answer->next) {
    return kInvalidArgument;
  }
  const Kind kind = device::kind_of(address);
  answer->type = kUnknown;
  if (kind == Kind::Pinned) answer->type = kHost;
  if (kind == Kind::Device) answer->type = kDevice;
  if (kind == Kind::Shared) answer->type = kShared;
  return 0;
}

}  // extern "C"
