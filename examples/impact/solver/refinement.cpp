#include "refinement.hpp"

namespace impact {
namespace {

constexpr double kSteepRatio = 2;
constexpr double kRestingSpeed = 0.01;
constexpr int kMarginCells = 2;

bool is_front(const Primitive& a, const Primitive& b) {
  const auto steep = [](double p, double q) { return p > kSteepRatio * q || q > kSteepRatio * p; };
  const auto moves = [](const Primitive& w) {
    return std::abs(w.u) + std::abs(w.v) > kRestingSpeed;
  };
  // Undisturbed ground ends on a coarse cell's face, and so needs no refinement.
  return steep(a.pressure, b.pressure) || (steep(a.density, b.density) && (moves(a) || moves(b)));
}

// Flags the tiles of the next level that lie near a front in this patch.
void flag_fronts(const Patch& patch, int patch_cells, const Box& places,
                 std::vector<unsigned char>& flags) {
  const int child_width = patch_cells / 2;
  patch.interior.for_each([&](int i, int j) {
    if (!is_front(patch.at(i - 1, j), patch.at(i + 1, j)) &&
        !is_front(patch.at(i, j - 1), patch.at(i, j + 1))) {
      return;
    }
    const Box near{(i - kMarginCells) / child_width, (j - kMarginCells) / child_width,
                   (i + kMarginCells) / child_width + 1, (j + kMarginCells) / child_width + 1};
    near.overlap(places).for_each([&](int x, int y) { flags[places.index(x, y)] = 1; });
  });
}

}  // namespace

std::set<Tile> choose_tiles(const Hierarchy& mesh) {
  std::set<Tile> chosen;
  tiles_of_level(0).for_each([&](int x, int y) { chosen.insert({0, x, y}); });

  for (int level = kLevels - 1; level > 0; --level) {
    const Box places = tiles_of_level(level);
    std::vector<unsigned char> flags(places.size());
    for (const auto& [tile, patch] : mesh.patches) {
      if (tile.level == level - 1) flag_fronts(patch, mesh.patch_cells, places, flags);
    }
    mesh.ranks.merge(flags);

    places.for_each([&](int x, int y) {
      const Tile tile{level, x, y};
      if (!flags[places.index(x, y)] && !chosen.count(tile)) return;
      chosen.insert(tile);
      // The neighbours' parents too, so that cells side by side differ by one level at most.
      tile.cells(1).grown(1).overlap(places).for_each([&](int near_x, int near_y) {
        chosen.insert(Tile{level, near_x, near_y}.parent());
      });
    });
  }
  return chosen;
}

}  // namespace impact
