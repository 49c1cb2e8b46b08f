// The levels of an AMReX simulation as a `Mesh`. This header is compiled with your own AMReX.
//
//   mesh.clear();
//   keystep::add_amrex_levels(mesh, finest_level + 1, state, {"density", "energy"}, Geom());
//   adaptor.step(mesh, istep[0], t_new[0]);
#pragma once

#include <AMReX_Geometry.H>
#include <AMReX_MultiFab.H>
#include <AMReX_ParallelContext.H>
#include <AMReX_ParallelDescriptor.H>
#include <AMReX_ParallelReduce.H>

#include <cstddef>
#include <string>
#include <utility>
#include <vector>

#include "keystep/keystep.hpp"

namespace keystep {

// A `MultiFab` for each level, and a name for each of their components.
struct AmrexFields {
  AmrexFields(amrex::Vector<const amrex::MultiFab*> data, amrex::Vector<std::string> their_names)
      : levels(std::move(data)), names(std::move(their_names)) {}
  // A template, so that a list in braces, `{&coarse, &fine}`, is not also taken for two iterators.
  template <typename Allocator>
  AmrexFields(const amrex::Vector<amrex::MultiFab, Allocator>& data,
              amrex::Vector<std::string> their_names)
      : AmrexFields(amrex::GetVecOfConstPtrs(data), std::move(their_names)) {}

  amrex::Vector<const amrex::MultiFab*> levels;
  amrex::Vector<std::string> names;
};

namespace detail {

inline Association amrex_centring(const amrex::MultiFab& data) {
  constexpr Association kFaces[] = {Association::XFaces, Association::YFaces, Association::ZFaces};
  Association centring = Association::Cell;
  for (int axis = 0; axis < AMREX_SPACEDIM; ++axis) {
    if (data.is_nodal(axis)) centring = centring | kFaces[axis];
  }
  return centring;
}

// Why these levels cannot be added, or nothing. It does not depend on which boxes a rank has.
// `first` are the fields that give the boxes. They are these, or have no mistake.
inline std::string amrex_mistake(int level_count, const AmrexFields& fields,
                                 const AmrexFields& first,
                                 const amrex::Vector<amrex::Geometry>& geometries) {
  using std::to_string;
  const amrex::Vector<const amrex::MultiFab*>& levels = fields.levels;
  const amrex::Vector<std::string>& names = fields.names;
  if (level_count < 1 || level_count > levels.size() || level_count > geometries.size()) {
    return "the count of levels is " + to_string(level_count) + ", with " +
           to_string(levels.size()) + " MultiFabs and " + to_string(geometries.size()) +
           " geometries; give finest_level + 1";
  }
  for (int level = 0; level < level_count; ++level) {
    const amrex::MultiFab* data = levels[level];
    const auto mistake = [level](const std::string& what) {
      return "level " + to_string(level) + " " + what;
    };
    if (data == nullptr || data->empty()) {
      return mistake("is not defined; give finest_level + 1 as the count of levels");
    }
    if (data->nComp() != names.size()) {
      return mistake("has " + to_string(data->nComp()) + " components, but the count of names is " +
                     to_string(names.size()) + "; give one name for each");
    }
    if (amrex_centring(*data) != amrex_centring(*levels[0])) {
      return mistake("is not centred as level 0 is");
    }
    const amrex::MultiFab& boxes = *first.levels[level];
    if (!data->boxArray().CellEqual(boxes.boxArray()) ||
        data->DistributionMap() != boxes.DistributionMap()) {
      return mistake("has other boxes than the first fields have, or has them on other ranks");
    }
  }
  return {};
}

inline std::string amrex_mistake(int level_count, const std::vector<AmrexFields>& all,
                                 const amrex::Vector<amrex::Geometry>& geometries) {
  if (all.empty()) return "the list of fields is empty";
  for (const AmrexFields& fields : all) {
    const std::string mistake = amrex_mistake(level_count, fields, all.front(), geometries);
    if (mistake.empty()) continue;
    const bool needs_name = all.size() > 1 && !fields.names.empty();
    return needs_name ? "for \"" + fields.names[0] + "\", " + mistake : mistake;
  }
  return {};
}

// Every rank throws the first mistake of any. One that threw alone would leave the others waiting
// for it in `Adaptor::step`.
inline void throw_on_all_amrex_ranks(std::string mistake) {
  const auto communicator = amrex::ParallelContext::CommunicatorSub();
  const int rank_count = amrex::ParallelContext::NProcsSub();
  int first_rank = mistake.empty() ? rank_count : amrex::ParallelContext::MyProcSub();
  amrex::ParallelAllReduce::Min(first_rank, communicator);
  if (first_rank == rank_count) return;

  int length = static_cast<int>(mistake.size());
  amrex::ParallelDescriptor::Bcast(&length, 1, first_rank, communicator);
  mistake.resize(static_cast<std::size_t>(length));
  amrex::ParallelDescriptor::Bcast(mistake.data(), mistake.size(), first_rank, communicator);
  throw Error("add_amrex_levels on rank " + std::to_string(first_rank) + ": " + mistake);
}

inline Patch amrex_patch(const amrex::Box& cells, const amrex::Geometry& geometry, int level) {
  const amrex::Box& domain = geometry.Domain();
  Patch patch;
  patch.level = level;
  for (int axis = 0; axis < AMREX_SPACEDIM; ++axis) {
    const double low = geometry.ProbLo(axis);
    const double high = geometry.ProbHi(axis);
    // Not `CellSize`: in single precision its rounding adds up, and the levels drift apart.
    const double spacing = (high - low) / domain.length(axis);
    patch.origin[axis] = low + spacing * (cells.smallEnd(axis) - domain.smallEnd(axis));
    patch.spacing[axis] = spacing;
    patch.cells[axis] = cells.length(axis);
  }
  return patch;
}

// The pitches step over the ghost cells, whose number may differ by axis. This works out addresses
// and reads no value, as the memory may be a GPU's.
inline Array amrex_array(const amrex::FArrayBox& fab, const amrex::Box& cells, int component) {
  const amrex::Box& stored = fab.box();
  const auto first = stored.index(cells.smallEnd());
  Array array(fab.dataPtr(component) + first, static_cast<std::size_t>(stored.numPts() - first));
  array.row_pitch = static_cast<std::size_t>(stored.length(0));
#if AMREX_SPACEDIM == 3
  array.plane_pitch = array.row_pitch * static_cast<std::size_t>(stored.length(1));
#endif
  return array;
}

inline void add_amrex_fields(Mesh& mesh, int level_count, const std::vector<AmrexFields>& all,
                             const amrex::Vector<amrex::Geometry>& geometries,
                             bool are_nodes_points) {
  throw_on_all_amrex_ranks(amrex_mistake(level_count, all, geometries));
  for (int level = 0; level < level_count; ++level) {
    // An `MFIter` also waits for the kernels on AMReX's GPU stream.
    for (amrex::MFIter box(*all.front().levels[level]); box.isValid(); ++box) {
      const amrex::Box cells = amrex::enclosedCells(box.validbox());
      mesh.add_patch(amrex_patch(cells, geometries[level], level));
      for (const AmrexFields& fields : all) {
        const amrex::MultiFab& data = *fields.levels[level];
        const Association association =
            are_nodes_points && data.is_nodal() ? Association::Point : amrex_centring(data);
        for (int component = 0; component < data.nComp(); ++component) {
          mesh.add_field(fields.names[component], amrex_array(data[box], cells, component),
                         association);
        }
      }
    }
  }
}

}  // namespace detail

// Adds this rank's boxes of the first `level_count` levels, without their ghost cells. The
// arguments are those of `amrex::WriteMultiLevelPlotfile`, and like it this is collective. Each
// component becomes a field: on cells, on points if the data are nodal, and else staggered. The
// values are borrowed until `Adaptor::step` returns. Call it once for a step, as each call adds
// patches of its own.
//
// If the arguments do not fit on any rank, every rank throws `Error` and nothing is added.
inline void add_amrex_levels(Mesh& mesh, int level_count,
                             const amrex::Vector<const amrex::MultiFab*>& levels,
                             const amrex::Vector<std::string>& names,
                             const amrex::Vector<amrex::Geometry>& geometries) {
  detail::add_amrex_fields(mesh, level_count, {AmrexFields(levels, names)}, geometries, true);
}

// The same for the `Vector<MultiFab>` of an `AmrCore`. It is a template so that a list in braces,
// `{&coarse, &fine}`, is not also taken for two iterators.
template <typename Allocator>
void add_amrex_levels(Mesh& mesh, int level_count,
                      const amrex::Vector<amrex::MultiFab, Allocator>& levels,
                      const amrex::Vector<std::string>& names,
                      const amrex::Vector<amrex::Geometry>& geometries) {
  add_amrex_levels(mesh, level_count, amrex::GetVecOfConstPtrs(levels), names, geometries);
}

// The same for several hierarchies on the same boxes and ranks, each with its own centring and
// ghost cells. Here nodal data are staggered too, on the corners, as one part of a Yee grid is.
//
//   add_amrex_levels(mesh, count, {{rho, {"rho"}}, {u, {"u"}}, {v, {"v"}}}, Geom());
inline void add_amrex_levels(Mesh& mesh, int level_count, const std::vector<AmrexFields>& fields,
                             const amrex::Vector<amrex::Geometry>& geometries) {
  detail::add_amrex_fields(mesh, level_count, fields, geometries, false);
}

}  // namespace keystep
