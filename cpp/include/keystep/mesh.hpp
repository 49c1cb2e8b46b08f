// One rank's share of a mesh, described over the simulation's own memory.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <string_view>
#include <type_traits>

#include "keystep/export.h"

namespace keystep {

enum class Type : int {
  Int8,
  UInt8,
  Int16,
  UInt16,
  Int32,
  UInt32,
  Int64,
  UInt64,
  Float32,
  Float64
};

// A staggered field lies on the faces along some axes, and there has one more value than there are
// cells. Join two kinds of faces with `|` for edges, and all for corners. It needs a patch or a
// rectilinear grid, and an axis which that lacks does not count.
enum class Association : int { Cell, Point, XFaces = 16, YFaces = 32, ZFaces = 64 };

constexpr Association operator|(Association one, Association other) {
  return static_cast<Association>(static_cast<int>(one) | static_cast<int>(other));
}

template <typename T>
constexpr Type type_of() {
  static_assert(std::is_arithmetic_v<T> && sizeof(T) <= 8, "not a numeric type that VTK stores");
  if (std::is_floating_point_v<T>) return sizeof(T) == 4 ? Type::Float32 : Type::Float64;
  const int width = sizeof(T) == 1 ? 0 : sizeof(T) == 2 ? 1 : sizeof(T) == 4 ? 2 : 3;
  return static_cast<Type>(2 * width + (std::is_signed_v<T> ? 0 : 1));
}

// Borrowed tuples, with x varying fastest. They must stay valid until `Adaptor::step` returns.
struct Array {
  Array() = default;
  template <typename T>
  Array(const T* values, std::size_t tuple_count, int components_per_tuple = 1)
      : type(type_of<T>()), data(values), tuples(tuple_count), components(components_per_tuple) {}

  Type type = Type::Float64;
  const void* data = nullptr;
  std::size_t tuples = 0;       // How many can be read from `data` on, padding included.
  int components = 1;           // Interleaved.
  std::size_t stride = 0;       // Bytes from one tuple to the next; 0 if packed.
  std::size_t row_pitch = 0;    // Tuples from one row to the next; 0 if not padded.
  std::size_t plane_pitch = 0;  // Tuples from one plane to the next; 0 if not padded.
};

// The components of one quantity: a single array, or one array for each component.
class Components {
 public:
  static constexpr std::size_t kMostInline = 3;

  Components(const Array& all) : own_{all}, count_(1) {}
  Components(const Array& x, const Array& y) : own_{x, y}, count_(2) {}
  Components(const Array& x, const Array& y, const Array& z) : own_{x, y, z}, count_(3) {}
  Components(const Array* arrays, std::size_t count) : borrowed_(arrays), count_(count) {}

  const Array* begin() const { return borrowed_ ? borrowed_ : own_.data(); }
  const Array* end() const { return begin() + count_; }

 private:
  std::array<Array, kMostInline> own_{};
  const Array* borrowed_ = nullptr;
  std::size_t count_;
};

// Cells along x, y and z, ghost layers included. An axis that the mesh lacks has 0.
using Extent = std::array<std::int64_t, 3>;

// A box of equal cells.
struct Patch {
  static constexpr int kNotAmr = -1;

  std::array<double, 3> origin{};  // The low corner of the first cell, ghost or not.
  std::array<double, 3> spacing{1, 1, 1};
  Extent cells{};
  int level = 0;  // A patch hides what it covers of lower levels, unless this is `kNotAmr`.
};

// The cells of an unstructured grid, numbered as VTK numbers them. For a polyhedron, the
// connectivity has its number of faces, and then for each face its number of points and those.
// Without cells, the points are particles.
struct Cells {
  Array connectivity;
  Array offsets;  // Where each cell starts in `connectivity`, then the end.
  Array types;    // One VTK cell type for each cell.
};

// Add a piece, then its arrays, then the next piece. Nothing is copied or checked before
// `Adaptor::step`. Keep one `Mesh` and `clear` it each step, and it stops allocating.
class KEYSTEP_EXPORT Mesh {
 public:
  Mesh();
  Mesh(Mesh&&) noexcept;
  Mesh& operator=(Mesh&&) noexcept;
  ~Mesh();

  void clear();

  void add_patch(const Patch& patch);
  // The positions of the cell faces along each axis; an empty array for an axis that is lacking.
  void add_rectilinear(const Array& x, const Array& y = {}, const Array& z = {});
  void add_structured(const Extent& cells, const Components& points);
  void add_unstructured(const Components& points, const Cells& cells);

  void add_field(std::string_view name, const Components& values,
                 Association association = Association::Cell);
  // The same number of ghost layers on both sides of each axis that the piece has.
  void set_ghost_layers(int layers);
  // One integer for each cell, with the bits of `vtkGhostType`: 1 marks a ghost, 32 a hidden cell.
  // A point field named "vtkGhostType" has those of points: 1 marks a duplicate, 2 a hidden point.
  void set_ghost_flags(const Array& flags);

  struct Parts;
  const Parts& parts() const { return *parts_; }
  Parts& parts() { return *parts_; }

 private:
  std::unique_ptr<Parts> parts_;
};

}  // namespace keystep
