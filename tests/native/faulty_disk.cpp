#include <dlfcn.h>
#include <signal.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <cstdio>

#include "hooks.hpp"

std::atomic<long> kill_at_file_call{0};
std::atomic<bool> disk_is_full{false};
std::atomic<bool> disk_hangs{false};

namespace {

template <typename Function>
Function* systems(const char* name) {
  return reinterpret_cast<Function*>(dlsym(RTLD_NEXT, name));
}

bool is_fatal_call() {
  return kill_at_file_call > 0 && --kill_at_file_call == 0;
}

template <typename Write>
ssize_t write_badly(int file, size_t size, const Write& write_some) {
  struct stat status {};
  if (file <= STDERR_FILENO || fstat(file, &status) != 0 || !S_ISREG(status.st_mode)) {
    return write_some(size);
  }
  while (disk_hangs) usleep(1000);
  if (disk_is_full) {
    errno = ENOSPC;
    return -1;
  }
  if (is_fatal_call()) {
    write_some(size / 2);
    kill(getpid(), SIGKILL);
  }
  return write_some(size);
}

}  // namespace

extern "C" {

ssize_t write(int file, const void* bytes, size_t size) {
  static auto* const real = systems<decltype(write)>("write");
  return write_badly(file, size, [&](size_t some) { return real(file, bytes, some); });
}

ssize_t pwrite64(int file, const void* bytes, size_t size, off64_t at) {
  static auto* const real = systems<decltype(pwrite64)>("pwrite64");
  return write_badly(file, size, [&](size_t some) { return real(file, bytes, some, at); });
}

int rename(const char* from, const char* to) noexcept {
  if (is_fatal_call()) kill(getpid(), SIGKILL);
  return systems<decltype(rename)>("rename")(from, to);
}

int mkdir(const char* path, mode_t mode) noexcept {
  if (is_fatal_call()) kill(getpid(), SIGKILL);
  return systems<decltype(mkdir)>("mkdir")(path, mode);
}

}  // extern "C"
