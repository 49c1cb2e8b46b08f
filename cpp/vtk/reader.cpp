#include "reader.hpp"

#include <vtkAMRBox.h>
#include <vtkCellArray.h>
#include <vtkCellData.h>
#include <vtkDoubleArray.h>
#include <vtkHyperTreeGrid.h>
#include <vtkMatrix3x3.h>
#include <vtkMultiBlockDataSet.h>
#include <vtkOverlappingAMR.h>
#include <vtkPartitionedDataSet.h>
#include <vtkPartitionedDataSetCollection.h>
#include <vtkPointData.h>
#include <vtkRectilinearGrid.h>
#include <vtkStructuredGrid.h>
#include <vtkUniformGrid.h>
#include <vtkUnsignedCharArray.h>
#include <vtkUnstructuredGrid.h>

#include <set>
#include <stdexcept>

namespace keystep::vtk {
namespace {

// A piece, and where it stands if it is a patch of overlapping AMR.
struct Leaf {
  vtkDataObject& data;
  int level = Patch::kNotAmr;
  const vtkAMRBox* box = nullptr;
};

// VTK's iterators do not enter AMR that sits inside a multiblock, and are slow on many patches.
template <typename Visit>
void for_each_leaf(vtkDataObject* data, const Visit& visit) {
  if (auto* amr = vtkUniformGridAMR::SafeDownCast(data)) {
    auto* overlapping = vtkOverlappingAMR::SafeDownCast(amr);
    for (unsigned level = 0; level < amr->GetNumberOfLevels(); ++level) {
      for (unsigned i = 0; i < amr->GetNumberOfDataSets(level); ++i) {
        vtkUniformGrid* grid = amr->GetDataSet(level, i);
        if (!grid) continue;
        visit(overlapping ? Leaf{*grid, static_cast<int>(level), &overlapping->GetAMRBox(level, i)}
                          : Leaf{*grid});
      }
    }
  } else if (auto* blocks = vtkMultiBlockDataSet::SafeDownCast(data)) {
    for (unsigned i = 0; i < blocks->GetNumberOfBlocks(); ++i) {
      for_each_leaf(blocks->GetBlock(i), visit);
    }
  } else if (auto* parts = vtkPartitionedDataSet::SafeDownCast(data)) {
    for (unsigned i = 0; i < parts->GetNumberOfPartitions(); ++i) {
      for_each_leaf(parts->GetPartitionAsDataObject(i), visit);
    }
  } else if (auto* sets = vtkPartitionedDataSetCollection::SafeDownCast(data)) {
    for (unsigned i = 0; i < sets->GetNumberOfPartitionedDataSets(); ++i) {
      for_each_leaf(sets->GetPartitionedDataSet(i), visit);
    }
  } else if (data) {
    visit(Leaf{*data});
  }
}

Extent cells_of(const int extent[6]) {
  return {extent[1] - extent[0], extent[3] - extent[2], extent[5] - extent[4]};
}

// Some codes mark no ghosts, and list a box that is smaller than its grid instead.
int layers_beyond(const vtkAMRBox& box, const Extent& cells) {
  std::int64_t surplus = -1;
  for (int axis = 0; axis < 3; ++axis) {
    if (cells[axis] == 0) continue;
    const std::int64_t listed = std::int64_t{box.GetHiCorner()[axis]} - box.GetLoCorner()[axis] + 1;
    if (listed <= 0 || (surplus >= 0 && surplus != cells[axis] - listed)) return 0;
    surplus = cells[axis] - listed;
    if (surplus <= 0 || surplus % 2 != 0) return 0;
  }
  return static_cast<int>(surplus / 2);
}

void add_image(vtkImageData& image, const Leaf& leaf, Mesh& mesh, Borrower& borrower) {
  const int* extent = image.GetExtent();
  Patch patch{{}, {}, cells_of(extent), leaf.level};
  bool is_upright = image.GetDirectionMatrix()->IsIdentity();
  for (int axis = 0; axis < 3; ++axis) {
    patch.spacing[axis] = image.GetSpacing()[axis];
    patch.origin[axis] = image.GetOrigin()[axis] + extent[2 * axis] * patch.spacing[axis];
    is_upright &= patch.cells[axis] == 0 || !(patch.spacing[axis] < 0);
  }
  if (is_upright) {
    mesh.add_patch(patch);
    if (leaf.box) mesh.set_ghost_layers(layers_beyond(*leaf.box, patch.cells));
    return;
  }
  if (leaf.box) throw std::runtime_error("a vtkOverlappingAMR patch is rotated or mirrored");
  auto& points = borrower.make<vtkDoubleArray>(3);
  points.SetNumberOfTuples(image.GetNumberOfPoints());
  for (vtkIdType i = 0; i < image.GetNumberOfPoints(); ++i) points.SetTuple(i, image.GetPoint(i));
  mesh.add_structured(patch.cells, borrower.components(points));
}

vtkDataArray& present(vtkDataArray* array, vtkDataObject& owner) {
  if (!array) throw std::runtime_error(std::string("a ") + owner.GetClassName() + " is incomplete");
  return *array;
}

vtkDataArray& points_of(vtkPointSet& set) {
  return present(set.GetPoints() ? set.GetPoints()->GetData() : nullptr, set);
}

// False for a type that cannot be handled.
bool add_geometry(const Leaf& leaf, Mesh& mesh, Borrower& borrower) {
  const auto single = [&](vtkDataArray* array) {
    return borrower.single(present(array, leaf.data));
  };
  if (auto* image = vtkImageData::SafeDownCast(&leaf.data)) {
    add_image(*image, leaf, mesh, borrower);
  } else if (auto* lines = vtkRectilinearGrid::SafeDownCast(&leaf.data)) {
    mesh.add_rectilinear(single(lines->GetXCoordinates()), single(lines->GetYCoordinates()),
                         single(lines->GetZCoordinates()));
  } else if (auto* curved = vtkStructuredGrid::SafeDownCast(&leaf.data)) {
    mesh.add_structured(cells_of(curved->GetExtent()), borrower.components(points_of(*curved)));
  } else if (auto* grid = vtkUnstructuredGrid::SafeDownCast(&leaf.data)) {
    const Cells cells{single(grid->GetCells()->GetConnectivityArray()),
                      single(grid->GetCells()->GetOffsetsArray()),
                      single(grid->GetCellTypesArray())};
    mesh.add_unstructured(borrower.components(points_of(*grid)), cells);
  } else {
    return false;
  }
  return true;
}

}  // namespace

void read(vtkDataObject* data, Mesh& mesh, Borrower& borrower) {
  for_each_leaf(data, [&](const Leaf& leaf) {
    if (auto* trees = vtkHyperTreeGrid::SafeDownCast(&leaf.data)) {
      return read_hyper_trees(*trees, mesh, borrower);
    }
    auto* set = vtkDataSet::SafeDownCast(&leaf.data);
    if (set && set->GetNumberOfCells() == 0 && set->GetNumberOfPoints() <= 1) return;
    if (set && set->IsA("vtkUnstructuredGrid") && set->GetNumberOfCells() == 0) return;
    if (!set || !add_geometry(leaf, mesh, borrower)) {
      throw std::runtime_error(
          std::string("a mesh of the type ") + leaf.data.GetClassName() +
          " cannot be handled; Keystep reads AMR, image, rectilinear, structured, unstructured "
          "and hyper tree grids, alone or in multiblock and partitioned data");
    }
    borrower.add_fields(mesh, *set->GetCellData(), Association::Cell);
    borrower.add_fields(mesh, *set->GetPointData(), Association::Point);
  });
}

std::vector<std::string> field_names(vtkDataObject* data) {
  std::set<std::string> names;
  for_each_leaf(data, [&](const Leaf& leaf) {
    for (const int place : {vtkDataObject::CELL, vtkDataObject::POINT}) {
      vtkFieldData* arrays = leaf.data.GetAttributesAsFieldData(place);
      for (int i = 0; arrays && i < arrays->GetNumberOfArrays(); ++i) {
        if (const char* name = arrays->GetArrayName(i)) names.insert(name);
      }
    }
  });
  names.erase(vtkDataSetAttributes::GhostArrayName());
  return {names.begin(), names.end()};
}

}  // namespace keystep::vtk
