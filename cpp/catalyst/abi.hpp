// The binary interface between libcatalyst and an implementation.
#pragma once

#include <cstdint>

namespace keystep::catalyst {

// A `conduit_node`.
struct RawNode;

enum Status : int { kOk = 0, kNotInitialized = 1, kIncomplete = 5 };

// What an implementation exports as `catalyst_api_impl`.
struct Table {
  int version;
  int (*initialize)(const RawNode*);
  int (*execute)(const RawNode*);
  int (*finalize)(const RawNode*);
  int (*about)(RawNode*);
  int (*results)(RawNode*);
  std::uint64_t conduit_is_external;  // A table of version 1 ends before this.
};

}  // namespace keystep::catalyst
