#include "hierarchy.hpp"

#include <utility>

namespace impact {
namespace {

void average_onto_parent(const Patch& fine, Patch& parent) {
  const Box& cells = fine.interior;
  Box{cells.x0 / 2, cells.y0 / 2, cells.x1 / 2, cells.y1 / 2}.for_each([&](int i, int j) {
    Conserved sum{};
    Box{2 * i, 2 * j, 2 * i + 2, 2 * j + 2}.for_each(
        [&](int fine_i, int fine_j) { sum = sum + to_conserved(fine.at(fine_i, fine_j)); });
    parent.set(i, j, to_primitive(0.25 * sum));
  });
}

void interpolate_from_parent(const Patch& parent, Patch& fine, const Box& cells) {
  cells.for_each([&](int fine_i, int fine_j) {
    const int i = fine_i / 2, j = fine_j / 2;
    const Primitive w = parent.at(i, j);
    const Primitive x = limited_slope(parent.at(i - 1, j), w, parent.at(i + 1, j));
    const Primitive y = limited_slope(parent.at(i, j - 1), w, parent.at(i, j + 1));
    fine.set(fine_i, fine_j, w + (fine_i % 2 ? 0.25 : -0.25) * x + (fine_j % 2 ? 0.25 : -0.25) * y);
  });
}

// Waves leave through the domain's edges: a ghost beyond one repeats the nearest cell inside.
void fill_outflow(Patch& patch, const Box& domain) {
  if (patch.padded.overlap(domain).size() == patch.padded.size()) return;
  patch.padded.for_each([&](int i, int j) {
    if (domain.contains(i, j)) return;
    patch.set(i, j, patch.at(std::clamp(i, 0, domain.x1 - 1), std::clamp(j, 0, domain.y1 - 1)));
  });
}

// Visits each neighbouring place in the domain, with the ghost cells of `tile` that lie in it.
template <typename Visit>
void for_each_neighbour(const Tile& tile, int patch_cells, Visit visit) {
  const Box padded = tile.cells(patch_cells).grown(kGhostLayers);
  tile.cells(1).grown(1).overlap(tiles_of_level(tile.level)).for_each([&](int x, int y) {
    const Tile neighbour{tile.level, x, y};
    if (x != tile.x || y != tile.y) visit(neighbour, padded.overlap(neighbour.cells(patch_cells)));
  });
}

// For each rank, the cells that its ghosts need from here, in the order that it fills them.
std::vector<std::vector<double>> pack_ghosts(const Hierarchy& mesh) {
  std::vector<std::vector<double>> outgoing(mesh.ranks.count());
  for (const Tile& tile : mesh.tiles) {
    if (mesh.owner(tile) == mesh.ranks.mine()) continue;
    std::vector<double>& message = outgoing[mesh.owner(tile)];
    for_each_neighbour(tile, mesh.patch_cells, [&](const Tile& neighbour, const Box& ghosts) {
      const auto source = mesh.patches.find(neighbour);
      if (source == mesh.patches.end()) return;
      ghosts.for_each([&](int i, int j) {
        const Primitive w = source->second.at(i, j);
        message.insert(message.end(), {w.density, w.u, w.v, w.pressure});
      });
    });
  }
  return outgoing;
}

void fill_ghosts(Hierarchy& mesh) {
  const auto incoming = mesh.ranks.exchange(pack_ghosts(mesh));
  std::vector<const double*> unread;
  for (const auto& message : incoming) unread.push_back(message.data());

  // Coarse to fine, because interpolation reads the parent's ghosts.
  for (auto& entry : mesh.patches) {
    const Tile& tile = entry.first;
    Patch& patch = entry.second;
    for_each_neighbour(tile, mesh.patch_cells, [&](const Tile& neighbour, const Box& ghosts) {
      if (const auto source = mesh.patches.find(neighbour); source != mesh.patches.end()) {
        ghosts.for_each([&](int i, int j) { patch.set(i, j, source->second.at(i, j)); });
      } else if (mesh.tiles.count(neighbour)) {
        const double*& next = unread[mesh.owner(neighbour)];
        ghosts.for_each([&](int i, int j) {
          patch.set(i, j, {next[0], next[1], next[2], next[3]});
          next += 4;
        });
      } else {
        interpolate_from_parent(mesh.patches.at(tile.parent()), patch, ghosts);
      }
    });
    fill_outflow(patch, mesh.cells_of_level(tile.level));
  }
}

}  // namespace

bool Hierarchy::is_covered(const Tile& tile) const {
  std::size_t children = 0;
  tile.cells(2).for_each([&](int x, int y) { children += tiles.count({tile.level + 1, x, y}); });
  return children == 4;
}

void Hierarchy::synchronize() {
  for (auto fine = patches.rbegin(); fine != patches.rend() && fine->first.level > 0; ++fine) {
    average_onto_parent(fine->second, patches.at(fine->first.parent()));
  }
  fill_ghosts(*this);
}

void Hierarchy::regrid(std::set<Tile> wanted) {
  tiles = std::move(wanted);
  std::map<Tile, Patch> old = std::exchange(patches, {});
  for (const Tile& tile : tiles) {
    if (owner(tile) != ranks.mine()) continue;
    if (auto kept = old.extract(tile)) {
      patches.insert(std::move(kept));
      continue;
    }
    Patch& patch = patches.try_emplace(tile, tile, patch_cells).first->second;
    if (tile.level == 0) continue;
    // Ghosts too, since a child of this patch may be next.
    const Box domain = cells_of_level(tile.level);
    interpolate_from_parent(patches.at(tile.parent()), patch, patch.padded.overlap(domain));
    fill_outflow(patch, domain);
  }
  fill_ghosts(*this);
}

}  // namespace impact
