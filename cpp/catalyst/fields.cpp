#include "fields.hpp"

#include <strings.h>

#include "ghosts.hpp"
#include "mesh_parts.hpp"

namespace keystep::catalyst {
namespace {

// In the order of their bits.
constexpr const char* kAttributes[] = {"Scalars",
                                       "Vectors",
                                       "Normals",
                                       "TCoords",
                                       "Tensors",
                                       "GlobalIds",
                                       "PedigreeIds",
                                       "EdgeFlag",
                                       "Tangents",
                                       "RationalWeights",
                                       "HigherOrderDegrees",
                                       "ProcessIds"};

Node first_component(Node values) {
  return values.child_count() > 0 ? values.child(0) : values;
}

Traits traits_of(Node values, Node metadata) {
  Traits traits;
  const std::string attribute(metadata["attribute_type"].text());
  for (std::size_t bit = 0; !attribute.empty() && bit < std::size(kAttributes); ++bit) {
    if (strcasecmp(attribute.c_str(), kAttributes[bit]) != 0) continue;
    traits.attributes = static_cast<std::uint16_t>(1 << bit);
  }
  for (std::size_t i = 0; i < values.child_count() && !values.is_list(); ++i) {
    traits.component_names += values.child(i).name() + '\0';
  }
  return traits;
}

bool are_global_ids(Node metadata) {
  return strcasecmp(std::string(metadata["attribute_type"].text()).c_str(), "GlobalIds") == 0;
}

Padding padding_of(const Field& field, const PieceSize& size) {
  Padding padding = field.padding;
  if (!padding.is_given() && field.association == Association::Point &&
      field.first.count == size.padded_points) {
    padding = size.point_padding;
  }
  padding.swaps_xy = size.swaps_xy;
  return padding;
}

// Why a field cannot be saved. Empty if it can, or has no values: WarpX lists the mesh's fields,
// empty, in the particle channel of a rank that has no particles.
std::string obstacle_to(Node field, std::string_view place) {
  if (place.empty()) return field["basis"] ? "which has a basis" : "which has no association";
  if (place != "element" && place != "vertex") return "which is on \"" + std::string(place) + '"';
  if (!field["values"] && field["matset_values"]) return "which has values only by material";
  return field["values"].text().empty() ? "" : "which is text";
}

}  // namespace

const std::vector<Field>& FieldReader::read(Node fields, Node state_metadata, Mesh* mesh) {
  fields_.clear();
  const auto [metadata] = state_metadata.named({"vtk_fields"});
  const std::size_t count = fields.child_count();
  keys_.resize(count);
  for (std::size_t i = 0; i < count; ++i) {
    const Node field = fields.child(i);
    fields.correct_name(i, keys_[i]);
    const std::string& key = keys_[i];
    const auto [association, topology, values, display_name, offsets, strides] =
        field.named({"association", "topology", "values", "display_name", "offsets", "strides"});
    const std::string_view place = association.text(), shown = display_name.text();
    const std::string name = shown.empty() ? key : std::string(shown);
    const Numbers first = first_component(values).numbers();
    if ((place == "element" || place == "vertex") && first.count > 0) {
      const auto on = place == "element" ? Association::Cell : Association::Point;
      const Padding padding{offsets.numbers(), strides.numbers()};
      fields_.push_back({key, name, on, topology, values, first, padding, metadata[key]});
    } else if (const std::string why = obstacle_to(field, place); mesh && !why.empty()) {
      mesh->parts().leave_out(name, "the field \"" + name + "\", " + why + ',');
    }
  }
  return fields_;
}

void add_fields(const std::vector<Field>& fields, const PieceSize& size, Mesh& mesh,
                Borrower& borrower) {
  const Session& session = borrower.session();
  for (const Field& field : fields) {
    const Shape& shape = field.association == Association::Cell ? size.cells : size.points;
    const Padding padding = padding_of(field, size);
    if (marks_ghosts(field)) {
      add_ghosts(field, shape, padding, mesh, borrower);
      continue;
    }
    // A config from before display names were read knows the field by its key.
    const bool keeps_key = field.name != field.key && session.names_field(field.key) &&
                           !session.names_field(field.name);
    const std::string& name = keeps_key ? field.key : field.name;
    // Describing a field can take a copy, so one that is not used gives only its name. Global ids
    // may name particles.
    if (!session.uses_field(name) && !are_global_ids(field.metadata)) {
      mesh.add_field(name, Array(), field.association);
      continue;
    }
    const Components components = field.values.child_count() == 0
                                      ? borrower.array(field.first, shape, padding, name)
                                      : borrower.components(field.values, shape, padding, name);
    mesh.parts().add_field(name, components, field.association,
                           traits_of(field.values, field.metadata));
  }
}

void add_field_data(Node state_fields, Mesh& mesh, Borrower& borrower) {
  Mesh::Parts& parts = mesh.parts();
  for (std::size_t i = 0; i < state_fields.child_count(); ++i) {
    const Node values = state_fields.child(i);
    const std::string name = values.name();
    const Numbers first = first_component(values).numbers();
    bool is_table = first.count > 0;
    for (std::size_t part = 1; part < values.child_count(); ++part) {
      const Numbers next = values.child(part).numbers();
      is_table &= next.count == first.count && next.type == first.type;
    }
    if (is_table) {
      const Components components = borrower.components(values, {first.count, 1, 1}, {}, name);
      parts.add_arrays(bridge::Role::Whole, components, name, traits_of(values, Node()));
    } else if (!values.text().empty()) {
      Traits traits;
      traits.strings_a_tuple = 1;
      const Array text = parts.keep_strings(std::string(values.text()) + '\0');
      parts.add_arrays(bridge::Role::Whole, text, name, traits);
    } else if (values.child_count() > 0) {
      // Field data is saved whatever `fields` lists, so it is missed whatever that lists.
      parts.leave_out("", "\"state/fields/" + name + "\", which is neither an array nor text,");
    }
  }
}

}  // namespace keystep::catalyst
