// Where the mesh should be fine.
#pragma once

#include <set>

#include "hierarchy.hpp"

namespace impact {

// No front leaves the patches chosen for it within this many steps.
constexpr int kStepsBetweenRegrids = 4;

// The roots, and finer tiles around shocks and moving interfaces. Collective.
std::set<Tile> choose_tiles(const Hierarchy& mesh);

}  // namespace impact
