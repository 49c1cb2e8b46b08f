#include "device.hpp"

#include <sys/mman.h>

#include <cstring>
#include <vector>

namespace device {
namespace {

constexpr char kUnfinished = 0x55;

struct Allocation {
  char* address;
  Kind kind;
  std::vector<char> content;
  bool is_finished;
};

std::vector<Allocation> allocations;

bool host_can_touch(Kind kind) {
  return kind == Kind::Pinned || kind == Kind::Managed || kind == Kind::Plain;
}

const Allocation* holding(const void* start, std::size_t length) {
  const char* first = static_cast<const char*>(start);
  for (const Allocation& one : allocations) {
    if (first >= one.address && first + length <= one.address + one.content.size()) return &one;
  }
  return nullptr;
}

}  // namespace

// The tests' side.
extern "C" {

int mock_is_started = 1;
int mock_reaches_all_memory = 0;
long mock_intrusions = 0;
long mock_waits = 0;
long mock_bytes_copied = 0;
// The statuses that they fail with.
int mock_wait_status = 0;
int mock_copy_status = 0;

// As if a kernel that computes `content` had been launched.
void* mock_launch(const char* content, std::size_t length, Kind kind) {
  const int access = host_can_touch(kind) ? PROT_READ | PROT_WRITE : PROT_NONE;
  void* address = mmap(nullptr, length, access, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (host_can_touch(kind)) std::memset(address, kUnfinished, length);
  allocations.push_back({static_cast<char*>(address), kind, {content, content + length}, false});
  return address;
}

void mock_free_all() {
  for (const Allocation& one : allocations) munmap(one.address, one.content.size());
  allocations.clear();
}

}  // extern "C"

Kind kind_of(const void* address) {
  const Allocation* found = holding(address, 1);
  return found ? found->kind : Kind::Unknown;
}

int synchronize(int device) {
  if (device != kSolvers) return 0;
  if (mock_wait_status != 0) return mock_wait_status;
  ++mock_waits;
  for (Allocation& one : allocations) {
    if (host_can_touch(one.kind)) std::memcpy(one.address, one.content.data(), one.content.size());
    one.is_finished = true;
  }
  return 0;
}

int copy_to_host(void* to, const void* from, std::size_t length) {
  if (mock_copy_status != 0) return mock_copy_status;
  const Allocation* found = holding(from, length);
  if (!found || found->kind == Kind::Unknown) return kInvalidValue;
  mock_bytes_copied += static_cast<long>(length);
  if (found->is_finished) {
    const std::ptrdiff_t offset = static_cast<const char*>(from) - found->address;
    std::memcpy(to, found->content.data() + offset, length);
  } else {
    std::memset(to, kUnfinished, length);
  }
  return 0;
}

bool migrate(const void* address) {
  const Allocation* found = holding(address, 1);
  if (!found || found->kind != Kind::Shared) return false;
  mprotect(found->address, found->content.size(), PROT_READ | PROT_WRITE);
  std::memcpy(found->address, found->content.data(), found->content.size());
  return true;
}

}  // namespace device
