#include "mesh_tables.hpp"

#include <stdexcept>
#include <vector>

#include "mesh_parts.hpp"
#include "polyhedra.hpp"

namespace keystep::tables {
namespace {

bridge::Kind kind_in_bridge(Kind kind) {
  switch (kind) {
    case Kind::Uniform:
      return bridge::Kind::Uniform;
    case Kind::Rectilinear:
      return bridge::Kind::Rectilinear;
    case Kind::Structured:
      return bridge::Kind::Structured;
    case Kind::Unstructured:
      return bridge::Kind::Unstructured;
    case Kind::Polydata:
      return bridge::Kind::Polydata;
  }
  throw std::invalid_argument("a piece is of an unknown kind");
}

bridge::Role role_in_bridge(Role role) {
  switch (role) {
    case Role::FieldData:
      return bridge::Role::Whole;
    case Role::CellFlags:
      return bridge::Role::CellFlags;
    case Role::FacesX:
      return bridge::Role::FacesX;
    case Role::FacesY:
      return bridge::Role::FacesY;
    case Role::FacesZ:
      return bridge::Role::FacesZ;
    case Role::Points:
      return bridge::Role::Points;
    case Role::Connectivity:
      return bridge::Role::Connectivity;
    case Role::Offsets:
      return bridge::Role::Offsets;
    case Role::CellTypes:
      return bridge::Role::CellTypes;
    case Role::FaceStream:
      return bridge::Role::FaceStream;
    case Role::FaceStarts:
      return bridge::Role::FaceStarts;
    default:
      throw std::invalid_argument("an array has an unknown role");
  }
}

Array array_of(const ArrayRow& row) {
  Array array;
  array.type = static_cast<Type>(row.type);
  array.data = row.data;
  array.tuples = row.tuples;
  array.components = static_cast<int>(row.components);
  array.stride = row.stride;
  array.row_pitch = row.row_pitch;
  array.plane_pitch = row.plane_pitch;
  return array;
}

class Unpacker {
 public:
  Unpacker(const Tables& tables, Mesh& mesh) : tables_(tables), parts_(mesh.parts()) {
    const char* next = tables.texts;
    for (std::size_t i = 0; i < tables.text_lengths.count; ++i) {
      texts_.emplace_back(next, tables.text_lengths.rows[i]);
      next += texts_.back().size();
    }
  }

  void unpack() {
    for (std::size_t i = 0; i < tables_.pieces.count; ++i) {
      const PieceRow& piece = tables_.pieces.rows[i];
      add_arrays_before(static_cast<std::size_t>(piece.first_array));
      add_piece(piece);
    }
    add_arrays_before(tables_.arrays.count);
    for (std::size_t i = 0; i < tables_.left_out.count; ++i) {
      const LeftOutRow& row = tables_.left_out.rows[i];
      parts_.leave_out(std::string(text(row.name)), std::string(text(row.what)));
    }
  }

 private:
  std::string_view text(TextNumber number) const {
    return texts_.at(static_cast<std::size_t>(number));
  }

  void add_piece(const PieceRow& row) {
    if (row.kind == Kind::Uniform) {
      parts_.add_uniform({row.origin, row.spacing, row.cells}, static_cast<int>(row.level));
    } else {
      parts_.add_piece(kind_in_bridge(row.kind), row.cells);
    }
    parts_.pieces.back().ghost_layers = static_cast<int>(row.ghost_layers);
    parts_.set_path(BlockPath(text(row.path)));
  }

  void add_arrays_before(std::size_t end) {
    while (next_array_ < end) {
      const ArrayRow& first = tables_.arrays.rows[next_array_];
      components_.clear();
      do {
        components_.push_back(array_of(tables_.arrays.rows[next_array_++]));
      } while (next_array_ < end && components_.size() < static_cast<std::size_t>(first.rows));
      add_quantity(first);
    }
  }

  void add_quantity(const ArrayRow& row) {
    const Components values(components_.data(), components_.size());
    const Traits traits{static_cast<std::uint16_t>(row.attributes), row.is_id != 0,
                        std::string(text(row.component_names)),
                        static_cast<std::size_t>(row.strings_a_tuple),
                        static_cast<std::uint8_t>(row.face_axes)};
    if (parts_.pieces.empty()) {
      parts_.add_to_mesh(text(row.name), values, traits);
    } else if (row.role == Role::CellField) {
      parts_.add_field(text(row.name), values, Association::Cell, traits);
    } else if (row.role == Role::PointField) {
      parts_.add_field(text(row.name), values, Association::Point, traits);
    } else if (row.role == Role::PolyhedronLists) {
      add_polyhedra({components_.at(0), components_.at(1), components_.at(2), components_.at(3)},
                    parts_);
    } else {
      parts_.add_arrays(role_in_bridge(row.role), values, text(row.name), traits);
    }
  }

  const Tables& tables_;
  Mesh::Parts& parts_;
  std::vector<std::string_view> texts_;
  std::vector<Array> components_;
  std::size_t next_array_ = 0;
};

}  // namespace

void unpack(const Tables& tables, Mesh& mesh) {
  mesh.clear();
  Unpacker(tables, mesh).unpack();
}

}  // namespace keystep::tables
