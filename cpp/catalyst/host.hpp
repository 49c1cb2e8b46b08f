// The libcatalyst that has loaded this implementation.
#pragma once

#include <string>

namespace keystep::catalyst::host {

// Null if it has no such function, or cannot be found.
void* function(const std::string& name);

// Empty if it is not known.
std::string directory();

// Whether it was built on a Conduit library apart from itself.
bool has_external_conduit();

}  // namespace keystep::catalyst::host
