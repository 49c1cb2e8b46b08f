// The impact, one step at a time. The result is the same, bit for bit, on any number of ranks.
//
// To stay short, all levels take the same time step, and fluxes are not matched where two levels
// meet. The flow is smooth there, so little is lost.
#pragma once

#include "hierarchy.hpp"

namespace impact {

class Simulation {
 public:
  Simulation(const Ranks& ranks, int patch_cells);

  void step();

  const Hierarchy& mesh() const { return mesh_; }
  int cycle() const { return cycle_; }
  double time() const { return time_; }

 private:
  Hierarchy mesh_;
  int cycle_ = 0;
  double time_ = 0;
};

}  // namespace impact
