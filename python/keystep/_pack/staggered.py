"""Makes staggered fields again of the two arrays in which `Run.read` gives each."""

from collections.abc import Sequence

from vtkmodules.vtkCommonDataModel import vtkDataSet

from .._tables import NO_TRAITS, Array, Role, Tables, Traits
from .._vtk.wrappers.reader import describe
from .vtk_pieces import ON_FACES, Vtk, leaves


class StaggeredTables(Tables):
    """Takes the field data that have a staggered field's own values for that field."""

    def __init__(self, names: set[str]) -> None:
        super().__init__()
        self._names = names

    def add_arrays(
        self, role: Role, components: Sequence[Array], name: str = "", traits: Traits = NO_TRAITS
    ) -> None:
        if role == Role.FIELD_DATA and name in self._names and (found := ON_FACES.fullmatch(name)):
            axes = sum(1 << "xyz".index(letter) for letter in found[2])
            role, name, traits = Role.CELL_FIELD, found[1], traits._replace(face_axes=axes)
        super().add_arrays(role, components, name, traits)


def restaggered(data: Vtk) -> Tables | None:
    """Removes the cells' means from `data`. Returns nothing if it has no staggered field."""
    names = set()
    for _, leaf in leaves(data):
        if not isinstance(leaf, vtkDataSet):
            continue
        arrays = leaf.GetFieldData()
        for name in map(arrays.GetArrayName, range(arrays.GetNumberOfArrays())):
            if (found := ON_FACES.fullmatch(name)) and leaf.GetCellData().HasArray(found[1]):
                leaf.GetCellData().RemoveArray(found[1])
                names.add(name)
    if not names:
        return None
    tables = StaggeredTables(names)
    describe(data, tables)
    return tables
