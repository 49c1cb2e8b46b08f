// A square of cells on one level, with ghost layers around it.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <tuple>
#include <vector>

#include "gas.hpp"
#include "scene.hpp"

namespace impact {

constexpr int kGhostLayers = 2;

// The cells [x0, x1) by [y0, y1), counted on their level from the domain's low corner.
struct Box {
  int x0, y0, x1, y1;

  Box grown(int layers) const { return {x0 - layers, y0 - layers, x1 + layers, y1 + layers}; }
  Box overlap(const Box& other) const {
    return {std::max(x0, other.x0), std::max(y0, other.y0), std::min(x1, other.x1),
            std::min(y1, other.y1)};
  }
  bool contains(int i, int j) const { return x0 <= i && i < x1 && y0 <= j && j < y1; }
  std::size_t size() const { return static_cast<std::size_t>(x1 - x0) * (y1 - y0); }
  std::size_t index(int i, int j) const {
    return static_cast<std::size_t>(j - y0) * (x1 - x0) + (i - x0);
  }

  template <typename Visit>
  void for_each(Visit visit) const {
    for (int j = y0; j < y1; ++j) {
      for (int i = x0; i < x1; ++i) visit(i, j);
    }
  }
};

// A place for a patch. It covers a quarter of its parent, at twice the resolution.
struct Tile {
  int level, x, y;

  Tile parent() const { return {level - 1, x / 2, y / 2}; }
  Box cells(int width) const { return {x * width, y * width, (x + 1) * width, (y + 1) * width}; }

  bool operator==(const Tile& other) const {
    return level == other.level && x == other.x && y == other.y;
  }
  // Coarse levels come first.
  bool operator<(const Tile& other) const {
    return std::tie(level, y, x) < std::tie(other.level, other.y, other.x);
  }
};

inline double cell_size(int level, int patch_cells) {
  return kRootWidth / (patch_cells << level);
}

struct Patch {
  Patch(const Tile& tile, int patch_cells)
      : interior(tile.cells(patch_cells)),
        padded(interior.grown(kGhostLayers)),
        spacing(cell_size(tile.level, patch_cells)),
        density(padded.size()),
        velocity(2 * padded.size()),
        pressure(padded.size()) {}

  // The low corner of a cell.
  std::array<double, 3> corner(int i, int j) const {
    return {kDomainLeft + i * spacing, kDomainBottom + j * spacing, 0};
  }

  Primitive at(int i, int j) const {
    const std::size_t cell = padded.index(i, j);
    return {density[cell], velocity[2 * cell], velocity[2 * cell + 1], pressure[cell]};
  }

  void set(int i, int j, const Primitive& w) {
    const std::size_t cell = padded.index(i, j);
    density[cell] = w.density;
    velocity[2 * cell] = w.u;
    velocity[2 * cell + 1] = w.v;
    pressure[cell] = w.pressure;
  }

  Box interior, padded;
  double spacing;
  // Over `padded`, with x varying fastest. Velocity has its two components interleaved.
  std::vector<double> density, velocity, pressure;
};

}  // namespace impact
