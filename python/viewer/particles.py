"""A ParaView filter for particles without cells, of which a surface shows nothing."""

from typing import Any

from paraview.util.vtkAlgorithm import VTKPythonAlgorithmBase, smdomain, smproperty, smproxy
from vtkmodules.vtkCommonDataModel import vtkMultiBlockDataSet
from vtkmodules.vtkFiltersGeneral import vtkVertexGlyphFilter


@smproxy.filter(name="KeystepParticles", label="Keystep Particles")
@smproperty.input(name="Input")
@smdomain.datatype(dataTypes=["vtkMultiBlockDataSet"])
class KeystepParticles(VTKPythonAlgorithmBase):
    """Gives each point of a piece without cells a vertex, and leaves the other pieces out."""

    def __init__(self) -> None:
        VTKPythonAlgorithmBase.__init__(
            self, inputType="vtkMultiBlockDataSet", outputType="vtkMultiBlockDataSet"
        )

    def RequestData(self, _request: Any, inputs: Any, outputs: Any) -> int:
        blocks = vtkMultiBlockDataSet.GetData(inputs[0])
        output = vtkMultiBlockDataSet.GetData(outputs)
        output.CopyStructure(blocks)
        walk = blocks.NewIterator()
        walk.InitTraversal()
        while not walk.IsDoneWithTraversal():
            piece = walk.GetCurrentDataObject()
            if piece.GetNumberOfPoints() and not piece.GetNumberOfCells():
                vertices = vtkVertexGlyphFilter()
                vertices.SetInputData(piece)
                vertices.Update()
                output.SetDataSet(walk, vertices.GetOutput())
            walk.GoToNextItem()
        return 1
