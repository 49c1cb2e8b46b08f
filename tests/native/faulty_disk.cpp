// Stands between libkeystep and the C library's file calls, and its start of threads.
#include <dirent.h>
#include <dlfcn.h>
#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <cstdarg>
#include <cstdio>
#include <cstring>
#include <map>
#include <mutex>

#include "hooks.hpp"

std::atomic<long> kill_at_file_call{0};
std::atomic<bool> disk_is_full{false};
std::atomic<bool> disk_hangs{false};
std::atomic<long> sync_microseconds{0};
std::atomic<long> write_microseconds{0};
std::atomic<long> failing_thread{0};
Failure file_failure;
std::atomic<bool> failed_sync_loses_bytes{false};

namespace {

#define SYSTEMS(name) reinterpret_cast<decltype(name)*>(dlsym(RTLD_NEXT, #name))

// Never destroyed: Keystep's threads may still make calls while the process exits.
struct Watch {
  std::string directory;
  bool is_traced;
  std::array<std::atomic<long>, kFileCallKinds> calls{};
  std::mutex mutex{};
  std::vector<std::string> trace{};
  std::map<std::string, off_t> synced_sizes{};
};
std::atomic<Watch*> watch{nullptr};

std::string path_of(int file) {
  char path[4096];
  const ssize_t length =
      readlink(("/proc/self/fd/" + std::to_string(file)).c_str(), path, sizeof path);
  return length > 0 ? std::string(path, static_cast<std::size_t>(length)) : "";
}

bool is_watched(const std::string& path) {
  if (!watch || path.rfind(watch.load()->directory, 0) != 0) return false;
  // The config lies beside the output directory.
  return path != watch.load()->directory + "keystep.json";
}

bool is_watched(int file) {
  return watch && is_watched(path_of(file));
}

template <typename PathOrFile>
bool fails(FileCall kind, const PathOrFile& target) {
  if (!is_watched(target)) return false;
  const long number = watch.load()->calls[kind]++;
  const auto& [failing_kind, first, count, code] = file_failure;
  if (kind != failing_kind || number < first || number >= first + count) return false;
  errno = static_cast<int>(code);
  return true;
}

void trace(const std::string& call, const std::string& paths) {
  if (!is_watched(paths) || !watch.load()->is_traced) return;
  const std::lock_guard<std::mutex> lock(watch.load()->mutex);
  watch.load()->trace.push_back(call + (gettid() == getpid() ? " solver " : " other ") + paths);
}

void note_sync(int file, bool has_failed) {
  struct stat found {};
  if (!failed_sync_loses_bytes || !is_watched(file) || fstat(file, &found) != 0) return;
  const std::lock_guard<std::mutex> lock(watch.load()->mutex);
  off_t& synced = watch.load()->synced_sizes[path_of(file)];
  if (!has_failed) {
    synced = found.st_size;
  } else if (S_ISREG(found.st_mode) && found.st_size > synced) {
    const std::string zeros(static_cast<std::size_t>(found.st_size - synced), '\0');
    const int writable = SYSTEMS(open64)(path_of(file).c_str(), O_WRONLY);
    SYSTEMS(pwrite64)(writable, zeros.data(), zeros.size(), synced);
    SYSTEMS(close)(writable);
  }
}

bool is_fatal_call() {
  return kill_at_file_call > 0 && --kill_at_file_call == 0;
}

template <typename Write>
ssize_t write_badly(int file, size_t size, const Write& write_some) {
  if (!is_watched(file)) return write_some(size);
  while (disk_hangs) usleep(1000);
  if (write_microseconds > 0) usleep(static_cast<useconds_t>(write_microseconds));
  if (disk_is_full) {
    errno = ENOSPC;
    return -1;
  }
  if (is_fatal_call()) {
    write_some(size / 2);
    kill(getpid(), SIGKILL);
  }
  return fails(kWrite, file) ? -1 : write_some(size);
}

}  // namespace

void watch_directory(const std::string& path, bool is_traced) {
  watch = new Watch{path, is_traced};
}

std::vector<long> file_calls_by_kind() {
  return {watch.load()->calls.begin(), watch.load()->calls.end()};
}

std::vector<std::string> file_trace() {
  const std::lock_guard<std::mutex> lock(watch.load()->mutex);
  return watch.load()->trace;
}

extern "C" {

int open64(const char* path, int flags, ...) {
  va_list rest;
  va_start(rest, flags);
  const mode_t mode = flags & O_CREAT ? va_arg(rest, mode_t) : 0;
  va_end(rest);
  if (flags & O_CREAT) trace("create", path);
  return fails(kOpen, path) ? -1 : SYSTEMS(open64)(path, flags, mode);
}

ssize_t read(int file, void* bytes, size_t size) {
  return fails(kRead, file) ? -1 : SYSTEMS(read)(file, bytes, size);
}

ssize_t pread64(int file, void* bytes, size_t size, off64_t at) {
  return fails(kRead, file) ? -1 : SYSTEMS(pread64)(file, bytes, size, at);
}

ssize_t write(int file, const void* bytes, size_t size) {
  return write_badly(file, size, [&](size_t some) { return SYSTEMS(write)(file, bytes, some); });
}

ssize_t pwrite64(int file, const void* bytes, size_t size, off64_t at) {
  if (watch && watch.load()->is_traced) {
    trace("pwrite", path_of(file) + ' ' + std::to_string(at) + ' ' + std::to_string(size));
  }
  return write_badly(file, size,
                     [&](size_t some) { return SYSTEMS(pwrite64)(file, bytes, some, at); });
}

// The descriptor is closed even so, as on Linux.
int close(int file) {
  const bool has_failed = fails(kClose, file);
  const int status = SYSTEMS(close)(file);
  if (has_failed) errno = static_cast<int>(file_failure.code);
  return has_failed ? -1 : status;
}

int statx(int folder, const char* path, int flags, unsigned mask, struct statx* found) noexcept {
  // Rust tries whether the call exists with a null path, which the header says cannot be.
  const char* volatile given = path;
  const bool has_failed = given && (*given ? fails(kStat, path) : fails(kStat, folder));
  return has_failed ? -1 : SYSTEMS(statx)(folder, path, flags, mask, found);
}

int mkdir(const char* path, mode_t mode) noexcept {
  if (is_fatal_call()) kill(getpid(), SIGKILL);
  return fails(kMkdir, path) ? -1 : SYSTEMS(mkdir)(path, mode);
}

int rename(const char* from, const char* to) noexcept {
  if (is_fatal_call()) kill(getpid(), SIGKILL);
  const bool has_failed = fails(std::strstr(to, "/steps/") ? kMoveStep : kRename, from);
  if (has_failed && file_failure.code != 0) return -1;
  const int status = SYSTEMS(rename)(from, to);
  trace("rename", std::string(from) + ' ' + to);
  if (has_failed) errno = EIO;
  return has_failed ? -1 : status;
}

int fsync(int file) {
  usleep(static_cast<useconds_t>(sync_microseconds));
  const bool has_failed = fails(kSync, file);
  note_sync(file, has_failed);
  if (has_failed) {
    trace("failed-sync", path_of(file));
    errno = static_cast<int>(file_failure.code);
    return -1;
  }
  const int status = SYSTEMS(fsync)(file);
  trace("sync", path_of(file));
  return status;
}

int statvfs(const char* path, struct statvfs* found) noexcept {
  while (disk_hangs && is_watched(path)) usleep(1000);
  trace("statvfs", path);
  return SYSTEMS(statvfs)(path, found);
}

DIR* opendir(const char* path) {
  return fails(kOpendir, path) ? nullptr : SYSTEMS(opendir)(path);
}

dirent64* readdir64(DIR* folder) {
  if (fails(kReaddir, dirfd(folder))) return nullptr;
  errno = 0;
  return SYSTEMS(readdir64)(folder);
}

int unlink(const char* path) noexcept {
  return fails(kRemove, path) ? -1 : SYSTEMS(unlink)(path);
}

int rmdir(const char* path) noexcept {
  return fails(kRemove, path) ? -1 : SYSTEMS(rmdir)(path);
}

int flock(int file, int operation) noexcept {
  return fails(kLock, file) ? -1 : SYSTEMS(flock)(file, operation);
}

int pthread_create(pthread_t* thread, const pthread_attr_t* attributes, void* (*work)(void*),
                   void* argument) noexcept {
  if (--failing_thread == 0) return EAGAIN;
  return SYSTEMS(pthread_create)(thread, attributes, work, argument);
}

}  // extern "C"
