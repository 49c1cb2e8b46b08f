#include <algorithm>

#include "mesh_parts.hpp"

namespace keystep {

using bridge::Kind;
using bridge::Role;

Mesh::Mesh() : parts_(std::make_unique<Parts>()) {}
Mesh::Mesh(Mesh&&) noexcept = default;
Mesh& Mesh::operator=(Mesh&&) noexcept = default;
Mesh::~Mesh() = default;

void Mesh::clear() {
  parts_->clear();
}

void Mesh::add_patch(const Patch& patch) {
  parts_->add_uniform(patch, std::max(patch.level, Patch::kNotAmr));
}

void Mesh::add_rectilinear(const Array& x, const Array& y, const Array& z) {
  const auto cells = [](const Array& faces) {
    return static_cast<std::int64_t>(std::max<std::size_t>(faces.tuples, 1) - 1);
  };
  parts_->add_piece(Kind::Rectilinear, {cells(x), cells(y), cells(z)});
  if (x.tuples > 0) parts_->add_arrays(Role::FacesX, x);
  if (y.tuples > 0) parts_->add_arrays(Role::FacesY, y);
  if (z.tuples > 0) parts_->add_arrays(Role::FacesZ, z);
}

void Mesh::add_structured(const Extent& cells, const Components& points) {
  parts_->add_piece(Kind::Structured, cells);
  parts_->add_arrays(Role::Points, points);
}

void Mesh::add_unstructured(const Components& points, const Cells& cells) {
  parts_->add_piece(Kind::Unstructured, {static_cast<std::int64_t>(cells.types.tuples), 0, 0});
  parts_->add_arrays(Role::Points, points);
  parts_->add_arrays(Role::Connectivity, cells.connectivity);
  // Particles need no offsets of the caller, but a list of no cells still has its end.
  static const std::int64_t kEnd = 0;
  const bool has_no_lists = cells.types.tuples == 0 && cells.offsets.tuples == 0;
  parts_->add_arrays(Role::Offsets, has_no_lists ? Array(&kEnd, 1) : cells.offsets);
  parts_->add_arrays(Role::CellTypes, cells.types);
}

void Mesh::add_field(std::string_view name, const Components& values, Association association) {
  Traits traits;
  traits.face_axes = face_axes_of(association);
  if (traits.face_axes != 0) {
    association = Association::Cell;
  } else if (association != Association::Cell && association != Association::Point) {
    parts_->failure = "the field \"" + std::string(name) + "\" has an unknown association";
  }
  parts_->add_field(name, values, association, traits);
}

void Mesh::set_ghost_layers(int layers) {
  if (parts_->has_piece()) parts_->pieces.back().ghost_layers = layers;
}

void Mesh::set_ghost_flags(const Array& flags) {
  parts_->add_arrays(Role::CellFlags, flags);
}

}  // namespace keystep
