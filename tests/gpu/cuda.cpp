// A mock of CUDA's driver library, with the signatures and numbers of cuda.h. As there, a thread
// has a stack of contexts, which starts out empty.
#include <vector>

#include "device.hpp"

namespace {

using device::Kind;
using DevicePointer = unsigned long long;

constexpr int kNotInitialized = 3;
constexpr int kInvalidContext = 201;
constexpr int kAttributeContext = 1;
constexpr int kAttributeMemoryType = 2;
constexpr int kAttributeDeviceOrdinal = 9;
constexpr int kPageableMemoryAccess = 88;
constexpr unsigned kMemoryTypeHost = 1;
constexpr unsigned kMemoryTypeDevice = 2;

struct Context {
  int device;
  int holds;
};

Context primaries[device::kCount] = {{0, 0}, {1, 1}};
Context created = {device::kSolvers, 1};
thread_local std::vector<Context*> stack;

}  // namespace

extern "C" {

// The solver has made a context of its own, in place of the primary one.
int mock_creates_context = 0;
// cuda.h lists that error for `cuPointerGetAttribute` too.
int mock_queries_need_context = 0;

static Context* solvers_context() {
  return mock_creates_context ? &created : &primaries[device::kSolvers];
}

void mock_choose_device() {
  stack = {solvers_context()};
}

// What the solver would notice of its thread.
int mock_thread_state() {
  return static_cast<int>(stack.size());
}

int cuDeviceGetCount(int* count) {
  if (!mock_is_started) return kNotInitialized;
  *count = device::kCount;
  return 0;
}

int cuDeviceGet(int* found, int ordinal) {
  *found = ordinal;
  return 0;
}

int cuDeviceGetAttribute(int* answer, int attribute, int) {
  if (attribute != kPageableMemoryAccess) return device::kInvalidValue;
  *answer = mock_reaches_all_memory;
  return 0;
}

int cuDevicePrimaryCtxGetState(int ordinal, unsigned* flags, int* is_active) {
  *flags = 0;
  *is_active = !mock_creates_context && primaries[ordinal].holds > 0;
  return 0;
}

int cuDevicePrimaryCtxRetain(Context** context, int ordinal) {
  *context = &primaries[ordinal];
  if ((*context)->holds++ != 1 || mock_creates_context) ++mock_intrusions;
  return 0;
}

int cuDevicePrimaryCtxRelease_v2(int ordinal) {
  --primaries[ordinal].holds;
  return 0;
}

int cuCtxGetCurrent(Context** context) {
  if (!mock_is_started) return kNotInitialized;
  *context = stack.empty() ? nullptr : stack.back();
  return 0;
}

int cuCtxPushCurrent_v2(Context* context) {
  if (!context) return device::kInvalidValue;
  stack.push_back(context);
  return 0;
}

int cuCtxPopCurrent_v2(Context** context) {
  if (stack.empty()) return kInvalidContext;
  *context = stack.back();
  stack.pop_back();
  return 0;
}

int cuPointerGetAttribute(void* answer, int attribute, DevicePointer pointer) {
  if (!mock_is_started) return kNotInitialized;
  if (mock_queries_need_context && stack.empty()) return kInvalidContext;
  const Kind kind = device::kind_of(reinterpret_cast<const void*>(pointer));
  if (kind == Kind::Unknown || kind == Kind::Plain) return device::kInvalidValue;
  switch (attribute) {
    case kAttributeContext:
      *static_cast<Context**>(answer) = kind == Kind::Pooled ? nullptr : solvers_context();
      return 0;
    case kAttributeMemoryType:
      *static_cast<unsigned*>(answer) = kind == Kind::Pinned ? kMemoryTypeHost : kMemoryTypeDevice;
      return 0;
    case kAttributeDeviceOrdinal:
      *static_cast<int*>(answer) = device::kSolvers;
      return 0;
    default:
      return device::kInvalidValue;
  }
}

int cuCtxSynchronize() {
  return stack.empty() ? kInvalidContext : device::synchronize(stack.back()->device);
}

int cuMemcpyDtoH_v2(void* to, DevicePointer from, std::size_t length) {
  if (stack.empty()) return kInvalidContext;
  return device::copy_to_host(to, reinterpret_cast<const void*>(from), length);
}

}  // extern "C"
