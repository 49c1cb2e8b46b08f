// A mesh as the bridge takes it: flat lists, which Rust checks before it reads anything. The
// readers of VTK objects and Catalyst nodes say more here than the public `Mesh` can.
#pragma once

#include <deque>
#include <set>
#include <string>
#include <vector>

#include "keystep-adaptor/src/bridge/mod.rs.h"
#include "keystep/mesh.hpp"

namespace keystep {

// The level of a uniform piece that comes without one. It hides what it covers of coarser pieces.
constexpr int kUnknownLevel = -2;

// Where a piece stands among the simulation's blocks.
class BlockPath {
 public:
  BlockPath() = default;
  // From the `text` of one.
  explicit BlockPath(std::string_view text) : text_(text) {}

  BlockPath child(std::size_t index, std::string_view name) const;
  // For each of the pieces that make up this block.
  BlockPath part() const;
  const std::string& text() const { return text_; }

 private:
  std::string text_;
};

// What a saved field keeps besides its name and its values.
struct Traits {
  // A bit for each of `vtkDataSetAttributes::AttributeTypes` that the field is.
  std::uint16_t attributes = 0;
  bool is_id = false;
  // Each ends with a zero byte.
  std::string component_names{};
  // Zero for numbers. Otherwise the values are those of `Parts::keep_strings`.
  std::size_t strings_a_tuple = 0;
  // For a staggered field, which counts as one on cells here: a bit for each axis along which it
  // lies on the faces, from x on.
  std::uint8_t face_axes = 0;
};

struct Mesh::Parts {
  std::vector<bridge::PieceSpec> pieces;
  std::vector<bridge::ArraySpec> arrays;
  std::vector<bridge::ArraySpec> mesh_arrays;
  std::string text;
  // Why the mesh could not be described, or empty. The step reports it, on every rank.
  std::string failure;
  // What the simulation has and a saved step cannot: the name, if `fields` could list it, and words
  // for it.
  std::set<std::pair<std::string, std::string>> unsaved;

  void clear();

  void add_piece(bridge::Kind kind, const Extent& cells);
  void add_uniform(const Patch& patch, int level);
  // Of the newest piece.
  void set_path(const BlockPath& path);
  bool has_piece();

  void add_arrays(bridge::Role role, const Components& components, std::string_view name = {},
                  const Traits& traits = {});
  // The names of ghost arrays make them such.
  void add_field(std::string_view name, const Components& values, Association association,
                 const Traits& traits = {});
  // Field data of the mesh as a whole.
  void add_to_mesh(std::string_view name, const Components& values, const Traits& traits);
  // These two arrays last until `clear`. `strings` are each ended by a zero byte.
  Array keep_strings(std::string strings);
  Array keep_indices(std::vector<std::int64_t> indices);
  void leave_out(const std::string& name, const std::string& what);

 private:
  bridge::Text add_text(std::string_view added);
  void describe(std::vector<bridge::ArraySpec>& list, bridge::Role role,
                const Components& components, std::string_view name, const Traits& traits);

  std::deque<std::string> strings_;
  std::deque<std::vector<std::int64_t>> indices_;
};

// Those of `Traits`. Zero unless the association is made of kinds of faces, and of nothing else.
std::uint8_t face_axes_of(Association association);

// Whether a field of this name marks ghosts, and so is no data.
bool is_ghost_array(std::string_view name);

// Text as Rust needs it. What is not UTF-8 already is taken to be Latin-1.
void append_as_utf8(std::string& text, std::string_view added);

}  // namespace keystep
