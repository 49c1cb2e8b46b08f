// The Euler equations on one patch: second-order finite volumes (MUSCL-Hancock).
#pragma once

#include "patch.hpp"

namespace impact {

double stable_time_step(const Patch& patch);

// Reads the ghost layers and leaves them stale.
void advance(Patch& patch, double dt);

}  // namespace impact
