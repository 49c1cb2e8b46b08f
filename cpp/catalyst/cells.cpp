#include "cells.hpp"

#include <algorithm>
#include <numeric>
#include <stdexcept>

namespace keystep::catalyst {
namespace {

struct CellShape {
  std::string_view name;
  std::uint8_t vtk_type;
  std::int64_t points;  // 0 if it varies.
};

constexpr CellShape kShapes[] = {{"point", 1, 1}, {"line", 3, 2},      {"tri", 5, 3},
                                 {"quad", 9, 4},  {"polygonal", 7, 0}, {"tet", 10, 4},
                                 {"hex", 12, 8},  {"wedge", 13, 6},    {"pyramid", 14, 5}};

const CellShape& shape_named(std::string_view name) {
  for (const CellShape& shape : kShapes) {
    if (shape.name == name) return shape;
  }
  throw std::runtime_error("cells of the shape \"" + std::string(name) + "\" cannot be handled");
}

// The shape of each cell of a mixed topology. The map may name shapes that no cell has.
class MixedShapes {
 public:
  explicit MixedShapes(Node elements)
      : map_(elements["shape_map"]), ids_(elements["shapes"].numbers()) {}

  std::size_t count() const { return ids_.count; }

  const CellShape& of(std::size_t cell) {
    const std::int64_t id = ids_.whole(cell);
    for (const auto& [known, shape] : met_) {
      if (known == id) return *shape;
    }
    for (std::size_t i = 0; i < map_.child_count(); ++i) {
      if (map_.child(i).whole() != id) continue;
      return *met_.emplace_back(id, &shape_named(map_.child(i).name())).second;
    }
    throw std::runtime_error("its \"shape_map\" lacks the shape " + std::to_string(id));
  }

 private:
  Node map_;
  Numbers ids_;
  std::vector<std::pair<std::int64_t, const CellShape*>> met_;
};

Cells equal_cells(const Array& connectivity, const CellShape& shape, Borrower& borrower) {
  const auto points = static_cast<std::size_t>(shape.points);
  if (connectivity.tuples % points != 0) {
    throw std::runtime_error("its \"connectivity\" ends within a cell");
  }
  const std::size_t count = connectivity.tuples / points;
  auto* offsets = borrower.scratch<std::int64_t>(count + 1);
  auto* types = borrower.scratch<std::uint8_t>(count);
  for (std::size_t i = 0; i <= count; ++i) offsets[i] = static_cast<std::int64_t>(i * points);
  std::fill_n(types, count, shape.vtk_type);
  return {connectivity, {offsets, count + 1}, {types, count}};
}

// `shape_of` gives each cell's shape. Blueprint lets cells lie in any order, and with gaps.
template <typename ShapeOf>
Cells listed_cells(Node elements, std::size_t count, const ShapeOf& shape_of, Borrower& borrower) {
  const Numbers connectivity = elements["connectivity"].numbers();
  const Numbers sizes = elements["sizes"].numbers(), starts = elements["offsets"].numbers();
  if (count == 0 || sizes.count != count || (starts.count != 0 && starts.count < count)) {
    throw std::runtime_error("its \"sizes\" and \"offsets\" need one entry for each cell");
  }
  const auto entries = static_cast<std::int64_t>(connectivity.count);
  auto* offsets = borrower.scratch<std::int64_t>(count + 1);
  auto* types = borrower.scratch<std::uint8_t>(count);
  bool is_packed = true;
  offsets[0] = 0;
  for (std::size_t cell = 0; cell < count; ++cell) {
    types[cell] = shape_of(cell).vtk_type;
    const std::int64_t size = sizes.whole(cell);
    const std::int64_t start = starts.count > 0 ? starts.whole(cell) : offsets[cell];
    if (start < 0 || size < 0 || size > entries - start) {
      throw std::runtime_error("cell " + std::to_string(cell) + " lies outside \"connectivity\"");
    }
    is_packed &= start == offsets[cell];
    offsets[cell + 1] = offsets[cell] + size;
  }
  if (is_packed) return {borrower.array(connectivity), {offsets, count + 1}, {types, count}};

  const auto total = static_cast<std::size_t>(offsets[count]);
  auto* packed = borrower.scratch<std::int64_t>(total);
  for (std::size_t cell = 0; cell < count; ++cell) {
    auto from = static_cast<std::size_t>(starts.whole(cell));
    for (auto to = offsets[cell]; to < offsets[cell + 1]; ++to) {
      packed[to] = connectivity.whole(from++);
    }
  }
  return {{packed, total}, {offsets, count + 1}, {types, count}};
}

}  // namespace

Cells read_cells(Node elements, Borrower& borrower) {
  const std::string_view name = elements["shape"].text();
  if (name == "mixed") {
    MixedShapes shapes(elements);
    return listed_cells(
        elements, shapes.count(), [&](std::size_t cell) { return shapes.of(cell); }, borrower);
  }
  const CellShape& shape = shape_named(name);
  const std::size_t listed = elements["sizes"].numbers().count;
  if (shape.points > 0 && listed == 0) {
    return equal_cells(borrower.array(elements["connectivity"].numbers()), shape, borrower);
  }
  return listed_cells(
      elements, listed, [&](std::size_t) { return shape; }, borrower);
}

Cells vertices(std::size_t points, Borrower& borrower) {
  auto* connectivity = borrower.scratch<std::int64_t>(points);
  std::iota(connectivity, connectivity + points, std::int64_t{0});
  return equal_cells({connectivity, points}, shape_named("point"), borrower);
}

}  // namespace keystep::catalyst
