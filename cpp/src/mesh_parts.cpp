#include "mesh_parts.hpp"

#include <algorithm>

namespace keystep {

using bridge::Kind;
using bridge::Role;

namespace {

bool is_particles(const bridge::PieceSpec& piece) {
  return (piece.kind == Kind::Unstructured || piece.kind == Kind::Polydata) && piece.cells[0] == 0;
}

bool has_values(const Components& values) {
  return values.begin() != values.end() && values.begin()->tuples > 0;
}

}  // namespace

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

std::uint8_t face_axes_of(Association association) {
  constexpr auto kAll = Association::XFaces | Association::YFaces | Association::ZFaces;
  if ((association | kAll) != kAll) return 0;
  return static_cast<std::uint8_t>(static_cast<int>(association) /
                                   static_cast<int>(Association::XFaces));
}

bool is_ghost_array(std::string_view name) {
  return name == "vtkGhostType" || name == "ascent_ghosts";
}

BlockPath BlockPath::child(std::size_t index, std::string_view name) const {
  BlockPath path = *this;
  path.text_ += std::to_string(index) + ' ';
  append_as_utf8(path.text_, name);
  path.text_ += '\0';
  return path;
}

BlockPath BlockPath::part() const {
  BlockPath path = *this;
  if (!text_.empty()) path.text_ += '\0';
  return path;
}

void Mesh::Parts::clear() {
  pieces.clear();
  arrays.clear();
  mesh_arrays.clear();
  text.clear();
  failure.clear();
  unsaved.clear();
  strings_.clear();
  indices_.clear();
}

void Mesh::Parts::add_piece(Kind kind, const Extent& cells) {
  pieces.push_back({kind, {}, Patch::kNotAmr, {}, {}, cells, 0, 0});
}

void Mesh::Parts::add_uniform(const Patch& patch, int level) {
  pieces.push_back({Kind::Uniform, {}, level, patch.origin, patch.spacing, patch.cells, 0, 0});
}

void Mesh::Parts::set_path(const BlockPath& path) {
  if (has_piece()) pieces.back().path = add_text(path.text());
}

bool Mesh::Parts::has_piece() {
  if (pieces.empty()) failure = "a field or ghosts were added before any piece of the mesh";
  return !pieces.empty();
}

bridge::Text Mesh::Parts::add_text(std::string_view added) {
  const std::size_t start = text.size();
  if (!added.empty()) append_as_utf8(text, added);
  return {start, text.size() - start};
}

void Mesh::Parts::describe(std::vector<bridge::ArraySpec>& list, Role role,
                           const Components& components, std::string_view name,
                           const Traits& traits) {
  const bridge::Text own_name = add_text(name);
  const bridge::Text component_names = add_text(traits.component_names);
  for (const Array& array : components) {
    list.push_back({role, &array != components.begin(), own_name, component_names,
                    traits.attributes, traits.is_id, traits.strings_a_tuple, traits.face_axes,
                    static_cast<int>(array.type), static_cast<const std::uint8_t*>(array.data),
                    array.tuples, array.components, array.stride, array.row_pitch,
                    array.plane_pitch});
  }
}

void Mesh::Parts::add_arrays(Role role, const Components& components, std::string_view name,
                             const Traits& traits) {
  if (!has_piece()) return;
  describe(arrays, role, components, name, traits);
  pieces.back().arrays += static_cast<std::size_t>(components.end() - components.begin());
}

void Mesh::Parts::add_field(std::string_view name, const Components& values,
                            Association association, const Traits& traits) {
  const bool on_cells = association == Association::Cell;
  if (traits.face_axes != 0 && is_ghost_array(name)) {
    failure = "the ghost array \"" + std::string(name) + "\" cannot be staggered";
  } else if (on_cells && has_values(values) && has_piece() && is_particles(pieces.back())) {
    const std::string own(name);
    leave_out(own, "the cell field \"" + own + "\" of points that have no cells");
  } else if (!is_ghost_array(name) || traits.strings_a_tuple > 0) {
    add_arrays(on_cells ? Role::Cell : Role::Point, values, name, traits);
  } else if (name == "ascent_ghosts") {
    add_arrays(on_cells ? Role::CellMarks : Role::PointMarks, values, name);
  } else {
    add_arrays(on_cells ? Role::CellFlags : Role::PointFlags, values, name);
  }
}

void Mesh::Parts::add_to_mesh(std::string_view name, const Components& values,
                              const Traits& traits) {
  describe(mesh_arrays, Role::Whole, values, name, traits);
}

Array Mesh::Parts::keep_strings(std::string strings) {
  const std::string& kept = strings_.emplace_back(std::move(strings));
  return {reinterpret_cast<const std::uint8_t*>(kept.data()), kept.size()};
}

Array Mesh::Parts::keep_indices(std::vector<std::int64_t> indices) {
  const std::vector<std::int64_t>& kept = indices_.emplace_back(std::move(indices));
  return {kept.data(), kept.size()};
}

void Mesh::Parts::leave_out(const std::string& name, const std::string& what) {
  unsaved.emplace(name, what);
}

}  // namespace keystep
