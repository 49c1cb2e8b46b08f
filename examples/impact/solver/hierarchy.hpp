// The adaptive mesh: which patches exist, which rank holds each, and how they share values.
#pragma once

#include <map>
#include <set>

#include "patch.hpp"
#include "ranks.hpp"

namespace impact {

constexpr int kLevels = 4;

// Every tile that a level could have.
inline Box tiles_of_level(int level) {
  return {0, 0, kRootsX << level, kRootsY << level};
}

struct Hierarchy {
  // A root's descendants stay with it, so that only ghost cells ever cross ranks.
  int owner(const Tile& tile) const {
    return ((tile.x >> tile.level) + kRootsX * (tile.y >> tile.level)) % ranks.count();
  }

  Box cells_of_level(int level) const {
    return {0, 0, (kRootsX << level) * patch_cells, (kRootsY << level) * patch_cells};
  }

  // Whether finer patches hide all of this one.
  bool is_covered(const Tile& tile) const;

  // Averages fine cells onto the coarse ones below them, then fills every ghost cell. Collective.
  void synchronize();
  // Drops and adds patches; new ones are interpolated from their parents. Collective.
  void regrid(std::set<Tile> wanted);

  const Ranks& ranks;
  int patch_cells;                  // Along each side, ghosts aside.
  std::set<Tile> tiles{};           // Those of all ranks.
  std::map<Tile, Patch> patches{};  // Those of this rank.
};

}  // namespace impact
