// A Catalyst channel: one Blueprint mesh, or one for each domain.
#pragma once

#include <string>
#include <vector>

#include "borrower.hpp"

namespace keystep::catalyst {

// An absent or empty channel is a rank that holds nothing.
void read_channel(Node channel, Mesh& mesh, Borrower& borrower);

std::vector<std::string> field_names(Node channel);

}  // namespace keystep::catalyst
