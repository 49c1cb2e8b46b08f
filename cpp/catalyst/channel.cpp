#include "channel.hpp"

#include <limits>
#include <set>
#include <stdexcept>

#include "ghosts.hpp"
#include "topology.hpp"

namespace keystep::catalyst {
namespace {

// The data itself tells one domain from several, whatever the type of the channel.
template <typename Visit>
void for_each_domain(Node channel, const Visit& visit) {
  const Node data = channel["data"];
  if (data["coordsets"] || data["topologies"]) return visit(data);
  for (std::size_t i = 0; i < data.child_count(); ++i) visit(data.child(i));
}

struct Field {
  std::string name;
  Node node;
  Node metadata;
  Association association;
};

// Leaves out fields on other things than cells and points, and those without numbers: WarpX lists
// the mesh's fields, empty, in the particle channel of a rank that has no particles.
std::vector<Field> fields_of(Node domain) {
  const Node all = domain["fields"], metadata = domain["state/metadata/vtk_fields"];
  std::vector<Field> fields;
  for (std::size_t i = 0; i < all.child_count(); ++i) {
    const Node field = all.child(i), values = field["values"];
    const std::string_view place = field["association"].text();
    if (place != "element" && place != "vertex") continue;
    if ((values.child_count() > 0 ? values.child(0) : values).numbers().count == 0) continue;
    const std::string name = field.name();
    fields.push_back(
        {name, field, metadata[name], place == "element" ? Association::Cell : Association::Point});
  }
  return fields;
}

int count_in(Node node, int usual) {
  const std::optional<std::int64_t> given = node.whole();
  if (given && (*given < 0 || *given > std::numeric_limits<int>::max())) {
    throw std::runtime_error('"' + node.name() + "\" is " + std::to_string(*given));
  }
  return given ? static_cast<int>(*given) : usual;
}

Padding padding_of(const Field& field, const PieceSize& size) {
  const Padding own = Padding::of(field.node);
  if (own.is_given() || field.association == Association::Cell) return own;
  const Node values = field.node["values"];
  const std::size_t count = (values.child_count() > 0 ? values.child(0) : values).numbers().count;
  return count == size.padded_points ? size.point_padding : own;
}

void add_fields(const std::vector<Field>& fields, const PieceSize& size, Mesh& mesh,
                Borrower& borrower) {
  GhostFlags ghosts(size.cells, borrower);
  for (const Field& field : fields) {
    const bool on_cells = field.association == Association::Cell;
    if (!marks_ghosts(field.name, field.metadata)) {
      const Components values = borrower.components(
          field.node["values"], on_cells ? size.cells : size.points, padding_of(field, size));
      mesh.add_field(field.name, values, field.association);
    } else if (on_cells) {
      ghosts.merge(field.name, field.node, field.metadata);
    }
  }
  ghosts.add_to(mesh);
}

// What covers a patch follows from its coordset and level. Nestsets are not read, as the windows
// of AMReX and of ParaView's own example name the wrong domains.
void read_domain(Node domain, bool is_amr, Mesh& mesh, Borrower& borrower) {
  const Node topologies = domain["topologies"], state = domain["state"];
  const std::size_t count = topologies.child_count();
  if (count == 0 && domain["coordsets"]) throw std::runtime_error("it has no topologies");
  const int level =
      count_in(state["level"], count_in(state["level_id"], is_amr ? 0 : Patch::kNotAmr));

  for (std::size_t i = 0; i < count; ++i) {
    const Node topology = topologies.child(i);
    std::vector<Field> fields;
    for (Field& field : fields_of(domain)) {
      if (count == 1 || field.node["topology"].text() == topology.name()) {
        fields.push_back(std::move(field));
      }
    }
    // Such a topology marks a boundary or a subset of another.
    if (count > 1 && fields.empty()) continue;

    const auto size = add_topology(topology, domain["coordsets"], level, mesh, borrower);
    if (!size) continue;
    const std::string type(topology["type"].text());
    if (type != "uniform" && count == 1 && (is_amr || domain["nestsets"])) {
      throw std::runtime_error("overlapping AMR of \"" + type +
                               "\" patches cannot be handled; they must be uniform");
    }
    mesh.set_ghost_layers(count_in(state["nghosts"], 0));
    add_fields(fields, *size, mesh, borrower);
  }
}

}  // namespace

void read_channel(Node channel, Mesh& mesh, Borrower& borrower) {
  if (channel["data"].child_count() == 0) return;
  const std::string type(channel["type"].text());
  if (type != "mesh" && type != "multimesh" && type != "amrmesh") {
    throw std::runtime_error("a channel of the type \"" + type +
                             "\" cannot be handled; Keystep reads mesh, multimesh and amrmesh");
  }
  for_each_domain(channel, [&](Node domain) {
    try {
      read_domain(domain, type == "amrmesh", mesh, borrower);
    } catch (const std::runtime_error& error) {
      throw std::runtime_error('"' + domain.name() + "\" of the channel \"" + channel.name() +
                               "\": " + error.what());
    }
  });
}

std::vector<std::string> field_names(Node channel) {
  std::set<std::string> names;
  for_each_domain(channel, [&](Node domain) {
    for (const Field& field : fields_of(domain)) {
      if (!marks_ghosts(field.name, field.metadata)) names.insert(field.name);
    }
  });
  return {names.begin(), names.end()};
}

}  // namespace keystep::catalyst
