#include "simulation.hpp"

#include <limits>

#include "refinement.hpp"
#include "scheme.hpp"

namespace impact {
namespace {

void set_initial_state(Patch& patch) {
  patch.interior.for_each([&](int i, int j) {
    const auto corner = patch.corner(i, j);
    patch.set(i, j, initial_state(corner[0] + patch.spacing / 2, corner[1] + patch.spacing / 2));
  });
}

}  // namespace

Simulation::Simulation(const Ranks& ranks, int patch_cells) : mesh_{ranks, patch_cells} {
  // Each pass sees the body more sharply, and adds a level around it.
  for (int level = 0; level < kLevels; ++level) {
    mesh_.regrid(choose_tiles(mesh_));
    for (auto& [tile, patch] : mesh_.patches) set_initial_state(patch);
    mesh_.synchronize();
  }
}

void Simulation::step() {
  double dt = std::numeric_limits<double>::infinity();
  for (const auto& [tile, patch] : mesh_.patches) {
    if (!mesh_.is_covered(tile)) dt = std::min(dt, stable_time_step(patch));
  }
  dt = mesh_.ranks.minimum(dt);

  for (auto& [tile, patch] : mesh_.patches) {
    if (!mesh_.is_covered(tile)) advance(patch, dt);
  }
  mesh_.synchronize();

  time_ += dt;
  if (++cycle_ % kStepsBetweenRegrids == 0) mesh_.regrid(choose_tiles(mesh_));
}

}  // namespace impact
