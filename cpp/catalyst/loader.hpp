// Loads another implementation. Asking libcatalyst for it would only lead back to this one.
#pragma once

#include <string>

#include "node.hpp"

namespace keystep::catalyst {

// Looks where libcatalyst would, given the node of `catalyst_initialize`, and then beside Keystep's
// own implementation. Throws if there is none that suits the host.
const Table& load_implementation(const std::string& name, Node parameters);

}  // namespace keystep::catalyst
