// A whole mesh as the Python module packs it, since a call for each array would cost more than the
// step. The layouts and the numbers are those of _tables.py.
#pragma once

#include <cstddef>
#include <cstdint>

#include "keystep/mesh.hpp"

namespace keystep::tables {

// An index into the texts.
using TextNumber = std::int64_t;

enum class Kind : std::int64_t { Uniform, Rectilinear, Structured, Unstructured, Polydata };

enum class Role : std::int64_t {
  CellField,
  PointField,
  FieldData,
  CellFlags,
  FacesX,
  FacesY,
  FacesZ,
  Points,
  Connectivity,
  Offsets,
  CellTypes,
  FaceStream,
  FaceStarts,
  // Its arrays are the four of `PolyhedronLists`.
  PolyhedronLists,
};

struct PieceRow {
  Kind kind;
  // Its arrays end where the next piece's start. Those before any piece's are the mesh's own.
  std::int64_t first_array;
  TextNumber path;
  std::int64_t level;
  std::int64_t ghost_layers;
  Extent cells;
  std::array<double, 3> origin;
  std::array<double, 3> spacing;
};

struct ArrayRow {
  Role role;
  // How many rows, from this one on, hold the components of one quantity.
  std::int64_t rows;
  TextNumber name;
  // As in `Traits`.
  std::int64_t attributes;
  std::int64_t is_id;
  TextNumber component_names;
  std::int64_t strings_a_tuple;
  std::int64_t face_axes;
  // As in `Array`.
  std::int64_t type;
  const void* data;
  std::size_t tuples;
  std::int64_t components;
  std::size_t stride;
  std::size_t row_pitch;
  std::size_t plane_pitch;
};

// As `Mesh::Parts::leave_out` takes it.
struct LeftOutRow {
  TextNumber name;
  TextNumber what;
};

template <typename Row>
struct Table {
  const Row* rows;
  std::size_t count;
};

struct Tables {
  Table<PieceRow> pieces;
  Table<ArrayRow> arrays;
  Table<LeftOutRow> left_out;
  Table<std::size_t> text_lengths;
  // All texts in a row, in UTF-8.
  const char* texts;
};

// Replaces the contents of `mesh`. The tables may go afterwards, but not the arrays that they name.
void unpack(const Tables& tables, Mesh& mesh);

}  // namespace keystep::tables
