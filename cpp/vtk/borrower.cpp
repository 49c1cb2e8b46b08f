#include "borrower.hpp"

#include <vtkAOSDataArrayTemplate.h>
#include <vtkDataSetAttributes.h>
#include <vtkSOADataArrayTemplate.h>
#include <vtkStringArray.h>
#include <vtkTypedDataArray.h>

#include <algorithm>
#include <array>
#include <set>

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

// For an array that is mapped onto a solver's own layout. `DeepCopy` would make several virtual
// calls for each value, where this makes one for each tuple.
template <typename T>
bool copy_by_tuples(vtkDataArray& array, vtkDataArray& copy) {
  const auto* mapped = vtkTypedDataArray<T>::FastDownCast(&array);
  if (!mapped) return false;
  const vtkIdType tuples = array.GetNumberOfTuples();
  const int count = array.GetNumberOfComponents();
  copy.SetNumberOfComponents(count);
  copy.SetNumberOfTuples(tuples);
  auto* values = static_cast<T*>(copy.GetVoidPointer(0));
  for (vtkIdType i = 0; i < tuples; ++i) mapped->GetTypedTuple(i, values + i * count);
  return true;
}

vtkSmartPointer<vtkDataArray> plain_copy(vtkDataArray& array) {
  const int type = array.GetDataType() == VTK_BIT ? VTK_UNSIGNED_CHAR : array.GetDataType();
  const auto copy = vtkSmartPointer<vtkDataArray>::Take(vtkDataArray::CreateDataArray(type));
  bool is_copied = false;
  switch (array.GetDataType()) {
    vtkTemplateMacro(is_copied = copy_by_tuples<VTK_TT>(array, *copy));
  }
  if (!is_copied) copy->DeepCopy(&array);
  return copy;
}

// For each role, such as the active scalars, the index of the array that has it.
using Roles = std::array<int, vtkDataSetAttributes::NUM_ATTRIBUTES>;

Roles roles_in(vtkFieldData& data) {
  Roles roles;
  roles.fill(-1);
  if (auto* attributes = vtkDataSetAttributes::SafeDownCast(&data)) {
    attributes->GetAttributeIndices(roles.data());
  }
  return roles;
}

Traits traits_of(vtkAbstractArray& array, int index, const Roles& roles) {
  Traits traits;
  traits.is_id = array.GetDataType() == VTK_ID_TYPE;
  for (std::size_t role = 0; role < roles.size(); ++role) {
    if (roles[role] == index) traits.attributes |= static_cast<std::uint16_t>(1 << role);
  }
  for (int i = 0; array.HasAComponentName() && i < array.GetNumberOfComponents(); ++i) {
    if (const char* name = array.GetComponentName(i)) traits.component_names += name;
    traits.component_names += '\0';
  }
  return traits;
}

// VTK's files end a string at its first zero byte too.
std::string joined(vtkStringArray& array, vtkIdType most_tuples) {
  const vtkIdType tuples = std::min(array.GetNumberOfTuples(), most_tuples);
  std::string all;
  for (vtkIdType i = 0; i < tuples * array.GetNumberOfComponents(); ++i) {
    all += array.GetValue(i).c_str();
    all += '\0';
  }
  return all;
}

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
  kept_.push_back(plain_copy(array));
  return components(*kept_.back(), most_tuples);
}

template <typename Add>
void Borrower::for_each_array(Mesh& mesh, vtkFieldData& data, vtkIdType most_tuples,
                              const Add& add) {
  if (data.GetNumberOfArrays() == 0) return;
  // Each name lies apart, and has left the cache since the last step. So all are asked for at once.
  for (int index = 0; index < data.GetNumberOfArrays(); ++index) {
    __builtin_prefetch(data.GetArrayName(index));
  }
  const Roles roles = roles_in(data);
  for (int index = 0; index < data.GetNumberOfArrays(); ++index) {
    vtkAbstractArray* array = data.GetAbstractArray(index);
    if (!array) continue;
    std::string made_up;
    std::string_view name = array->GetName() ? array->GetName() : "";
    if (name.empty()) name = made_up = "unnamed " + std::to_string(index);
    Traits traits = traits_of(*array, index, roles);
    if (auto* numbers = vtkDataArray::FastDownCast(array)) {
      add(name, components(*numbers, most_tuples), traits);
    } else if (auto* strings = vtkStringArray::SafeDownCast(array)) {
      traits.strings_a_tuple = static_cast<std::size_t>(strings->GetNumberOfComponents());
      add(name, mesh.parts().keep_strings(joined(*strings, most_tuples)), traits);
    } else {
      const std::string own(name);
      mesh.parts().leave_out(own, std::string("the ") + array->GetClassName() + " \"" + own + '"');
    }
  }
}

void Borrower::add_fields(Mesh& mesh, vtkFieldData& data, Association association,
                          vtkIdType most_tuples) {
  for_each_array(mesh, data, most_tuples, [&](auto name, const auto& values, const auto& traits) {
    mesh.parts().add_field(name, values, association, traits);
  });
}

void Borrower::add_field_data(Mesh& mesh, const std::vector<vtkFieldData*>& owners) {
  std::set<std::string> names;
  for (vtkFieldData* data : owners) {
    for_each_array(mesh, *data, VTK_ID_MAX, [&](auto name, const auto& values, const auto& traits) {
      if (!names.emplace(name).second) return;
      mesh.parts().add_arrays(bridge::Role::Whole, values, name, traits);
    });
  }
}

void Borrower::add_mesh_data(Mesh& mesh, vtkFieldData& data) {
  for_each_array(mesh, data, VTK_ID_MAX, [&](auto name, const auto& values, const auto& traits) {
    mesh.parts().add_to_mesh(name, values, traits);
  });
}

}  // namespace keystep::vtk
