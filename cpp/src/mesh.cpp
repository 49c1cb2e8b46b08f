#include <algorithm>

#include "mesh_parts.hpp"

namespace keystep {

using bridge::Kind;
using bridge::Role;

void append_as_utf8(std::string& text, std::string_view added) {
  const auto is_ascii = [](unsigned char byte) { return byte < 0x80; };
  if (std::all_of(added.begin(), added.end(), is_ascii) ||
      bridge::is_utf8({reinterpret_cast<const std::uint8_t*>(added.data()), added.size()})) {
    text += added;
    return;
  }
  for (const unsigned char byte : added) {
    if (!is_ascii(byte)) text += static_cast<char>(0xc0 | byte >> 6);
    text += static_cast<char>(is_ascii(byte) ? byte : byte & 0xbf);
  }
}

void Mesh::Parts::add_piece(Kind kind, const Extent& cells) {
  pieces.push_back({kind, Patch::kNotAmr, {}, {}, cells, 0, 0});
}

bool Mesh::Parts::has_piece() {
  if (pieces.empty()) misuse = "a field or ghosts were added before any piece of the mesh";
  return !pieces.empty();
}

void Mesh::Parts::add_arrays(Role role, const Components& components, std::string_view name) {
  if (!has_piece()) return;
  const std::size_t name_start = names.size();
  append_as_utf8(names, name);
  for (const Array& array : components) {
    arrays.push_back({role, &array != components.begin(), name_start, names.size() - name_start,
                      static_cast<int>(array.type), static_cast<const std::uint8_t*>(array.data),
                      array.tuples, array.components, array.stride, array.row_pitch,
                      array.plane_pitch});
    ++pieces.back().arrays;
  }
}

Mesh::Mesh() : parts_(std::make_unique<Parts>()) {}
Mesh::Mesh(Mesh&&) noexcept = default;
Mesh& Mesh::operator=(Mesh&&) noexcept = default;
Mesh::~Mesh() = default;

void Mesh::clear() {
  parts_->pieces.clear();
  parts_->arrays.clear();
  parts_->names.clear();
  parts_->misuse.clear();
}

void Mesh::add_patch(const Patch& patch) {
  parts_->pieces.push_back(
      {Kind::Uniform, patch.level, patch.origin, patch.spacing, patch.cells, 0, 0});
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
  parts_->add_arrays(Role::Offsets, cells.offsets);
  parts_->add_arrays(Role::CellTypes, cells.types);
}

void Mesh::add_field(std::string_view name, const Components& values, Association association) {
  const bool on_cells = association == Association::Cell;
  if (name != "vtkGhostType") {
    parts_->add_arrays(on_cells ? Role::Cell : Role::Point, values, name);
  } else if (on_cells) {
    parts_->add_arrays(Role::GhostFlags, values);
  }
}

void Mesh::set_ghost_layers(int layers) {
  if (parts_->has_piece()) parts_->pieces.back().ghost_layers = layers;
}

void Mesh::set_ghost_flags(const Array& flags) {
  parts_->add_arrays(Role::GhostFlags, flags);
}

}  // namespace keystep
