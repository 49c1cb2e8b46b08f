// What the mocks share: memory that the host dies of touching, and whose content is wrong until the
// device has been waited for. The node has two GPUs, of which the solver uses the second.
#pragma once

#include <cstddef>

// The tests' side. `Device` in device.py sets and reads these.
extern "C" {
// Whether the solver has started the library, and whether its kernels can write `Plain` memory.
extern int mock_is_started;
extern int mock_reaches_all_memory;
// Calls that would have started a library or a GPU which the solver has not.
extern long mock_intrusions;
}

namespace device {

// In the order of `KINDS` in device.py. No library knows of `Unknown` or `Plain` memory, and the
// host can touch only the second. `Shared` memory comes to the host when that touches it.
enum class Kind { Device, Pinned, Managed, Unknown, Plain, Pooled, Shared };

constexpr int kCount = 2;
constexpr int kSolvers = 1;

Kind kind_of(const void* address);

// These return a status, as the libraries do.
int synchronize(int device);
int copy_to_host(void* to, const void* from, std::size_t length);
// False unless the address is in `Shared` memory.
bool migrate(const void* address);

constexpr int kInvalidValue = 1;

}  // namespace device
