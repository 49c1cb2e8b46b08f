// To be preloaded. As Linux's client for SMB does, it makes `flock` a lock on the file's whole
// range, which conflicts with any other such lock, even on the same open file, and fails with
// EACCES.
#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

#include <cerrno>
#include <map>
#include <string>

extern "C" int flock(int file, int operation) noexcept {
  // For each locked file, a second description of it, which holds the range.
  static auto& holders = *new std::map<int, int>;
  if (operation & LOCK_UN) {
    if (const auto held = holders.extract(file)) close(held.mapped());
    return 0;
  }
  const int holder = open(("/proc/self/fd/" + std::to_string(file)).c_str(), O_WRONLY);
  struct flock whole = {};
  whole.l_type = F_WRLCK;
  if (fcntl(holder, F_OFD_SETLK, &whole) != 0) {
    close(holder);
    errno = EACCES;
    return -1;
  }
  holders[file] = holder;
  return 0;
}
