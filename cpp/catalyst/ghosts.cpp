#include "ghosts.hpp"

#include <strings.h>

#include <algorithm>
#include <cstring>
#include <stdexcept>

namespace keystep::catalyst {
namespace {

template <typename FlagOf>
void merge_into(std::uint8_t* flags, const Array& marks, const Shape& cells,
                const FlagOf& flag_of) {
  const std::size_t row = marks.row_pitch ? marks.row_pitch : cells[0];
  const std::size_t plane = marks.plane_pitch ? marks.plane_pitch : row * cells[1];
  const std::size_t width = cells[0], stride = marks.stride;
  with_type(marks.type, [&](auto zero) {
    for (std::size_t line = 0; line < cells[1] * cells[2]; ++line) {
      const std::size_t start = line % cells[1] * row + line / cells[1] * plane;
      const std::byte* from = static_cast<const std::byte*>(marks.data) + start * stride;
      std::uint8_t* to = flags + line * width;
      for (std::size_t i = 0; i < width; ++i) {
        auto mark = zero;
        std::memcpy(&mark, from + i * stride, sizeof mark);
        to[i] |= flag_of(static_cast<double>(mark));
      }
    }
  });
}

std::uint8_t as_flag(double value) {
  return value >= 0 && value < 256 ? static_cast<std::uint8_t>(value) : 1;
}

}  // namespace

bool marks_ghosts(const std::string& name, Node metadata) {
  const std::string attribute(metadata["attribute_type"].text());
  return name == "vtkGhostType" || name == "ascent_ghosts" ||
         strcasecmp(attribute.c_str(), "Ghosts") == 0;
}

void GhostFlags::merge(const std::string& name, Node field, Node metadata) {
  const Array marks = borrower_.array(field["values"].numbers(), cells_, Padding::of(field));
  if (!marks.data) throw std::runtime_error('"' + name + "\" needs one value for each cell");
  const Numbers before = metadata["values_to_replace"].numbers();
  const Numbers after = metadata["replacement_values"].numbers();
  if (before.count != after.count) {
    throw std::runtime_error('"' + name + "\" needs a replacement for each value to replace");
  }
  if (!flags_) {
    flags_ = borrower_.scratch<std::uint8_t>(count_of(cells_));
    std::fill_n(flags_, count_of(cells_), 0);
  }

  if (name == "ascent_ghosts" && before.count == 0) {
    return merge_into(flags_, marks, cells_, [](double mark) { return mark != 0; });
  }
  std::vector<std::pair<double, std::uint8_t>> replacements;
  for (std::size_t i = 0; i < before.count; ++i) {
    replacements.emplace_back(before.real(i), as_flag(after.real(i)));
  }
  merge_into(flags_, marks, cells_, [&](double mark) {
    for (const auto& [replaced, flag] : replacements) {
      if (mark == replaced) return flag;
    }
    return as_flag(mark);
  });
}

void GhostFlags::add_to(Mesh& mesh) const {
  if (flags_) mesh.set_ghost_flags({flags_, count_of(cells_)});
}

}  // namespace keystep::catalyst
