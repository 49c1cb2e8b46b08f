// Describes VTK arrays to Keystep where they lie.
#pragma once

#include <vtkDataArray.h>
#include <vtkSmartPointer.h>

#include <vector>

#include "keystep/mesh.hpp"

class vtkFieldData;

namespace keystep::vtk {

// Keeps alive, for one step, the few arrays that have to be made or copied.
class Borrower {
 public:
  void clear() { kept_.clear(); }

  // Valid until the next call. No more than `most_tuples` are offered.
  Components components(vtkDataArray& array, vtkIdType most_tuples = VTK_ID_MAX);
  Array single(vtkDataArray& array) { return *components(array).begin(); }

  // Adds each numeric array that has a name to the mesh's newest piece.
  void add_fields(Mesh& mesh, vtkFieldData& data, Association association,
                  vtkIdType most_tuples = VTK_ID_MAX);

  template <typename VtkArray>
  VtkArray& make(int component_count = 1) {
    const auto array = vtkSmartPointer<VtkArray>::New();
    array->SetNumberOfComponents(component_count);
    kept_.push_back(array);
    return *array;
  }

 private:
  template <typename T>
  bool describe(vtkDataArray& array, std::size_t tuples);

  std::vector<Array> described_;
  std::vector<vtkSmartPointer<vtkDataArray>> kept_;
};

}  // namespace keystep::vtk
