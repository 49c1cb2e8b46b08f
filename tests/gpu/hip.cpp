// A mock of HIP's library, with the signatures and numbers of hip_runtime_api.h. ROCm 6 numbers the
// kinds of memory anew, and no longer fails for an address that it does not know. As in ROCm 5
// and 6, any call starts the library, and leaves its own status as the thread's last error.
#include <utility>

#include "device.hpp"

namespace {

using device::Kind;

struct Attributes {
  int type;
  int device;
  const void* device_pointer;
  const void* host_pointer;
  int is_managed;
  unsigned allocation_flags;
};

constexpr int kMemoryTypeHost = ROCM >= 6 ? 1 : 0;
constexpr int kMemoryTypeDevice = ROCM >= 6 ? 2 : 1;
constexpr int kMemoryTypeManaged = ROCM >= 6 ? 3 : kMemoryTypeHost;
constexpr int kDeviceToHost = 2;

constexpr int kHsaNotInitialized = 0x100B;
constexpr int kHsaSvmAccessibleByDefault = 0x202;

thread_local int last_error = 0;
thread_local int current_device = 0;

int remembered(int status) {
  if (!mock_is_started) ++mock_intrusions;
  last_error = status;
  return status;
}

}  // namespace

extern "C" {

void mock_choose_device() {
  current_device = device::kSolvers;
}

// As if a launch had failed.
void mock_fail(int status) {
  last_error = status;
}

// What the solver would notice of its thread.
int mock_thread_state() {
  return 1000 * last_error + current_device;
}

int hsa_system_get_info(int attribute, void* answer) {
  if (!mock_is_started) return kHsaNotInitialized;
  if (attribute != kHsaSvmAccessibleByDefault) return device::kInvalidValue;
  *static_cast<bool*>(answer) = mock_reaches_all_memory != 0;
  return 0;
}

int hipGetDeviceCount(int* count) {
  *count = device::kCount;
  return remembered(0);
}

int hipGetDevice(int* found) {
  *found = current_device;
  return remembered(0);
}

int hipSetDevice(int chosen) {
  current_device = chosen;
  return remembered(0);
}

int hipPointerGetAttributes(Attributes* answer, const void* address) {
  switch (device::kind_of(address)) {
    case Kind::Device:
    case Kind::Pooled:
      *answer = {kMemoryTypeDevice, device::kSolvers, address, nullptr, 0, 0};
      return remembered(0);
    case Kind::Pinned:
      *answer = {kMemoryTypeHost, device::kSolvers, address, address, 0, 0};
      return remembered(0);
    case Kind::Managed:
      *answer = {kMemoryTypeManaged, device::kSolvers, address, address, 1, 0};
      return remembered(0);
    default:
      *answer = {};
      return remembered(ROCM >= 6 ? 0 : device::kInvalidValue);
  }
}

int hipDeviceSynchronize() {
  return remembered(device::synchronize(current_device));
}

int hipMemcpy(void* to, const void* from, std::size_t length, int direction) {
  if (direction != kDeviceToHost) return remembered(device::kInvalidValue);
  // The copy would make a stream on the thread's device.
  if (current_device != device::kSolvers) ++mock_intrusions;
  return remembered(device::copy_to_host(to, from, length));
}

int hipPeekAtLastError() {
  return remembered(last_error);
}

int hipGetLastError() {
  remembered(last_error);
  return std::exchange(last_error, 0);
}

}  // extern "C"
