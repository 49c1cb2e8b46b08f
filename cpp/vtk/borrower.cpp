#include "borrower.hpp"

#include <vtkAOSDataArrayTemplate.h>
#include <vtkFieldData.h>
#include <vtkSOADataArrayTemplate.h>

#include <algorithm>

namespace keystep::vtk {
namespace {

// Such an array may be interleaved after all. VTK has no public way to ask, and logs an error if
// it is asked for a component then.
template <typename T>
struct ArrayByComponent : vtkSOADataArrayTemplate<T> {
  static bool is_split(vtkSOADataArrayTemplate<T>& array) {
    return array.*(&ArrayByComponent::StorageType) == ArrayByComponent::SOA;
  }
};

}  // namespace

template <typename T>
bool Borrower::describe(vtkDataArray& array, std::size_t tuples) {
  const int count = array.GetNumberOfComponents();
  auto* by_component = vtkSOADataArrayTemplate<T>::FastDownCast(&array);
  if (by_component && ArrayByComponent<T>::is_split(*by_component)) {
    for (int component = 0; component < count; ++component) {
      described_.emplace_back(by_component->GetComponentArrayPointer(component), tuples);
    }
  } else if (by_component || vtkAOSDataArrayTemplate<T>::FastDownCast(&array)) {
    described_.emplace_back(static_cast<const T*>(array.GetVoidPointer(0)), tuples, count);
  }
  return !described_.empty();
}

Components Borrower::components(vtkDataArray& array, vtkIdType most_tuples) {
  described_.clear();
  const auto tuples = static_cast<std::size_t>(std::min(array.GetNumberOfTuples(), most_tuples));
  bool is_in_place = false;
  switch (array.GetDataType()) { vtkTemplateMacro(is_in_place = describe<VTK_TT>(array, tuples)); }
  if (is_in_place) return {described_.data(), described_.size()};

  // Bits, and arrays that compute their values, have nothing to point at.
  const int type = array.GetDataType() == VTK_BIT ? VTK_UNSIGNED_CHAR : array.GetDataType();
  kept_.push_back(vtkSmartPointer<vtkDataArray>::Take(vtkDataArray::CreateDataArray(type)));
  kept_.back()->DeepCopy(&array);
  return components(*kept_.back(), most_tuples);
}

void Borrower::add_fields(Mesh& mesh, vtkFieldData& data, Association association,
                          vtkIdType most_tuples) {
  for (int index = 0; index < data.GetNumberOfArrays(); ++index) {
    vtkDataArray* array = data.GetArray(index);
    if (array && array->GetName() && *array->GetName()) {
      mesh.add_field(array->GetName(), components(*array, most_tuples), association);
    }
  }
}

}  // namespace keystep::vtk
