// What the test solver can do to the system calls and MPI calls that Keystep makes.
#pragma once

#include <atomic>

// The process is killed in this call that changes a file, counted from 1; halfway, if it writes.
extern std::atomic<long> kill_at_file_call;
// Writes fail as on a full disk, or do not return, for as long as these are set.
extern std::atomic<bool> disk_is_full;
extern std::atomic<bool> disk_hangs;

struct Traffic {
  long collectives = 0;
  long bytes_sent = 0;
};
extern Traffic traffic;
