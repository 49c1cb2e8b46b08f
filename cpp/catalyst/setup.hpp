// What the environment and the node given to `catalyst_initialize` ask for.
#pragma once

#include <string>
#include <vector>

#include "keystep/keystep.hpp"
#include "node.hpp"

namespace keystep::catalyst {

struct Setup {
  explicit Setup(Node parameters);

  // Tells a user who has given scripts that nothing will run them.
  std::string notice_of_scripts() const;

  // Its source is empty if there is none.
  Config config;
  Communicator communicator;
  // The files of the pipeline scripts, which are meant for ParaView.
  std::vector<std::string> scripts;
  // Why this rank cannot start, or empty.
  std::string failure;
};

}  // namespace keystep::catalyst
