// What the test solver can do to the system calls and MPI calls that Keystep makes.
#pragma once

#include <atomic>
#include <string>
#include <vector>

// The process is killed in this call that changes a file, counted from 1; halfway, if it writes.
extern std::atomic<long> kill_at_file_call;
// Writes fail as on a full disk, or do not return, for as long as these are set.
extern std::atomic<bool> disk_is_full;
extern std::atomic<bool> disk_hangs;
// What each sync and each write takes.
extern std::atomic<long> sync_microseconds;
extern std::atomic<long> write_microseconds;

// This thread does not start, counted from 1 since it was set.
extern std::atomic<long> failing_thread;

// Calls of one kind fail with `code`, from the one numbered `first` on, and `count` of them.
// tests/solver.py lists the kinds in the same order.
enum FileCall {
  kOpen,
  kRead,
  kWrite,
  kClose,
  kStat,
  kMkdir,
  kRename,
  kMoveStep,
  kSync,
  kOpendir,
  kReaddir,
  kRemove,
  kLock,
  kFileCallKinds
};
struct Failure {
  long kind = -1;
  long first = 0;
  long count = 1;
  // With 0, a listing ends early and a rename happens before it reports its failure.
  long code = 0;
};
extern Failure file_failure;
// A sync that fails also zeroes what the file has gained since its last sound one, as when Linux
// drops the pages that it could not write.
extern std::atomic<bool> failed_sync_loses_bytes;
// Only the calls below this directory are counted, traced and made to fail.
void watch_directory(const std::string& path, bool is_traced);
std::vector<long> file_calls_by_kind();
// Each sync, failed-sync, rename, statvfs, create and pwrite in order: the call, "solver" or
// "other" for its thread, and its paths. A pwrite ends with its offset and its size.
std::vector<std::string> file_trace();

// The bytes that this rank hands to collectives and gets from them.
struct Traffic {
  long collectives = 0;
  long bytes_sent = 0;
  long bytes_received = 0;
};
extern Traffic traffic;

// While it is set, this kind of collective returns an error, after it is made or without that.
enum Collective { kReduce, kBcast, kAllgather, kAllgatherv };
extern long failing_collective;
extern bool failing_collective_is_made;
