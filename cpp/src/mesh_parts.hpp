// A mesh as the bridge takes it: flat lists, which Rust checks before it reads anything.
#pragma once

#include <string>
#include <vector>

#include "keystep-adaptor/src/bridge/mod.rs.h"
#include "keystep/mesh.hpp"

namespace keystep {

struct Mesh::Parts {
  std::vector<bridge::PieceSpec> pieces;
  std::vector<bridge::ArraySpec> arrays;
  std::string names;
  // The first call that came out of order. The step reports it, on every rank.
  std::string misuse;

  void add_piece(bridge::Kind kind, const Extent& cells);
  void add_arrays(bridge::Role role, const Components& components, std::string_view name = {});
  bool has_piece();
};

// Text as Rust needs it. What is not UTF-8 already is taken to be Latin-1.
void append_as_utf8(std::string& text, std::string_view added);

}  // namespace keystep
