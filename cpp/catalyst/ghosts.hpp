// The several ways in which a Blueprint field marks ghost cells, merged into VTK's flags.
#pragma once

#include "borrower.hpp"

namespace keystep::catalyst {

// `metadata` is the field's entry in `state/metadata/vtk_fields`, if it has one.
bool marks_ghosts(const std::string& name, Node metadata);

// The flags of one piece.
class GhostFlags {
 public:
  GhostFlags(const Shape& cells, Borrower& borrower) : cells_(cells), borrower_(borrower) {}

  void merge(const std::string& name, Node field, Node metadata);
  void add_to(Mesh& mesh) const;

 private:
  Shape cells_;
  Borrower& borrower_;
  std::uint8_t* flags_ = nullptr;
};

}  // namespace keystep::catalyst
