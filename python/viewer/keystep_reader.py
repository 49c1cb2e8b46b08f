"""A ParaView plugin that opens a Keystep run's `run.keystep`.

Load it in Tools > Manage Plugins, on the server too if there is one. Key steps need only this file.
The history, a region and a greatest level need Keystep installed where the data is read.
"""

import bisect
import math
import weakref
from collections.abc import Callable
from pathlib import Path
from typing import Any

from paraview import print_error, print_warning
from paraview.modules.vtkPVVTKExtensionsCore import vtkPVInformationKeys
from paraview.util.vtkAlgorithm import VTKPythonAlgorithmBase, smdomain, smhint, smproperty, smproxy
from particles import KeystepParticles  # noqa: F401 (ParaView finds it here)
from steps import AllSteps, KeySteps, Part, Step, UnreadableRun, check_format, time_units
from vtkmodules.vtkCommonCore import (
    vtkDataArraySelection,
    vtkIntArray,
    vtkLongLongArray,
    vtkStringArray,
)
from vtkmodules.vtkCommonDataModel import vtkDataObject, vtkMultiBlockDataSet, vtkOverlappingAMR
from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline as Pipeline
from vtkmodules.vtkParallelCore import vtkCommunicator, vtkMultiProcessController

# Those of Keystep's library, and of the system, have whole messages too.
FAILURES = (RuntimeError, OSError)
KEY_STEPS_ONLY = """
<IntVectorProperty name="KeyStepsOnly" label="Key Steps Only" command="SetKeyStepsOnly"
                   number_of_elements="1" default_values="0">
  <BooleanDomain name="bool"/>
  <Documentation>Only the key steps, exactly, in place of every step of the history.</Documentation>
</IntVectorProperty>
"""
REGION = """
<DoubleVectorProperty name="Region" command="SetRegion" number_of_elements="6"
                      default_values="0 -1 0 -1 0 -1">
  <Hints><ShowComponentLabels>
    <ComponentLabel component="0" label="from"/><ComponentLabel component="1" label="to"/>
  </ShowComponentLabels></Hints>
  <Documentation>The least and the greatest x, then y, then z. Only what touches this box is read.
  An axis whose least is above its greatest is read whole.</Documentation>
</DoubleVectorProperty>
"""
GREATEST_LEVEL = """
<IntVectorProperty name="GreatestLevel" label="Greatest Level" command="SetGreatestLevel"
                   number_of_elements="1" default_values="-1">
  <IntRangeDomain name="range" min="-1"/>
  <Documentation>Finer patches of an AMR mesh are not read. -1 reads all.</Documentation>
</IntVectorProperty>
"""
TIME_LABEL = """
<StringVectorProperty name="TimeLabelAnnotation" information_only="1"
                      si_class="vtkSITimeLabelProperty"/>
"""


@smproxy.reader(
    name="KeystepReader",
    extensions="keystep",
    file_description="Keystep runs",
    support_reload=False,
)
@smhint.xml('<ReloadFiles property="Refresh"/>')
@smhint.xml('<RepresentationType view="RenderView" type="Surface"/>')
class KeystepReader(VTKPythonAlgorithmBase):
    def __init__(self) -> None:
        VTKPythonAlgorithmBase.__init__(self, nInputPorts=0, outputType="vtkDataObject")
        self._path: Path | None = None
        self._key_steps_only = False
        self._region: tuple[list[float], list[float]] | None = None
        self._greatest_level: int | None = None
        self._source: KeySteps | None = None
        self._steps: list[Step] = []
        self._arrays = vtkDataArraySelection()
        self._arrays.AddObserver("ModifiedEvent", _modifier_of(self))

    @smproperty.stringvector(name="FileName", panel_visibility="never")
    @smdomain.filelist()
    @smhint.filechooser(extensions="keystep", file_description="Keystep runs")
    def SetFileName(self, name: str | None) -> None:
        self._path = Path(name) if name and name != "None" else None
        self.Refresh()

    @smproperty.xml('<Property name="Refresh" command="Refresh" panel_visibility="never"/>')
    def Refresh(self) -> None:
        """Finds the steps that are new."""
        self._source = None
        self.Modified()

    @smproperty.xml(KEY_STEPS_ONLY)
    def SetKeyStepsOnly(self, is_on: int) -> None:
        if bool(is_on) != self._key_steps_only:
            self._key_steps_only = bool(is_on)
            self.Refresh()

    @smproperty.xml(REGION)
    def SetRegion(self, *ends: float) -> None:
        whole = -math.inf, math.inf
        axes = zip(ends[0::2], ends[1::2], strict=True)
        given = [(low, high) if low <= high else whole for low, high in axes]
        corners = [low for low, _ in given], [high for _, high in given]
        self._region = None if given == [whole] * 3 else corners
        self.Modified()

    @smproperty.xml(GREATEST_LEVEL)
    def SetGreatestLevel(self, level: int) -> None:
        self._greatest_level = level if level >= 0 else None
        self.Modified()

    @smproperty.dataarrayselection(name="Arrays")
    def GetArraySelection(self) -> Any:
        return self._arrays

    @smproperty.doublevector(
        name="TimestepValues", information_only="1", si_class="vtkSITimeStepsProperty"
    )
    def GetTimestepValues(self) -> list[float]:
        return [step.time for step in self._steps]

    @smproperty.xml(TIME_LABEL)
    def GetTimeLabel(self) -> str | None:
        """What ParaView's toolbar calls the time."""
        units = time_units(self._path.parent) if self._path else None
        return f"Time ({units})" if units else None

    def RequestDataObject(self, _request: Any, _inputs: Any, outputs: Any) -> int:
        self._open()
        is_amr = self._source is not None and self._source.is_amr
        wanted = vtkOverlappingAMR() if is_amr else vtkMultiBlockDataSet()
        present = vtkDataObject.GetData(outputs)
        if present is None or not present.IsA(wanted.GetClassName()):
            outputs.GetInformationObject(0).Set(vtkDataObject.DATA_OBJECT(), wanted)
        return 1

    def RequestInformation(self, _request: Any, _inputs: Any, outputs: Any) -> int:
        information = outputs.GetInformationObject(0)
        information.Set(self.CAN_HANDLE_PIECE_REQUEST(), 1)
        information.Remove(Pipeline.TIME_STEPS())
        information.Remove(Pipeline.TIME_RANGE())
        if label := self.GetTimeLabel():
            information.Set(vtkPVInformationKeys.TIME_LABEL_ANNOTATION(), label)
        times = self.GetTimestepValues()
        if times:
            information.Set(Pipeline.TIME_STEPS(), times, len(times))
            information.Set(Pipeline.TIME_RANGE(), [times[0], times[-1]], 2)
        return 1

    def RequestData(self, _request: Any, _inputs: Any, outputs: Any) -> int:
        """A step that fails is empty. A failed request on one rank could leave others waiting."""
        information = outputs.GetInformationObject(0)
        output = vtkDataObject.GetData(outputs)
        output.Initialize()
        if self._source is None or not self._steps:
            return 1
        step = self._step_at(information.Get(Pipeline.UPDATE_TIME_STEP()))
        try:
            self._fill(output, self._source, step, information)
        except FAILURES as error:
            print_error(f"Keystep cannot show cycle {step.cycle}: {error}")
        output.GetInformation().Set(vtkDataObject.DATA_TIME_STEP(), step.time)
        return 1

    def _open(self) -> None:
        if self._source is not None or self._path is None:
            return
        self._steps = []
        try:
            check_format(self._path)
            self._source = self._choose_source(self._path.parent)
        except FAILURES as error:
            print_error(f"Keystep cannot open the run: {error}")
            return
        # Of a saved try that the solver rejected and a later step at its time, the later counts.
        by_time = {step.time: step for step in self._source.steps}
        self._steps = [by_time[time] for time in sorted(by_time)]
        if not self._steps:
            has_history = any(self._path.parent.glob("history/*"))
            is_passed_over = has_history and not isinstance(self._source, AllSteps)
            lack = "has no key steps" if is_passed_over else "has not stored a step yet"
            print_warning(f"The run in {self._path.parent} {lack}.")
        for step in self._steps[:1] + self._steps[-1:]:
            self._offer_arrays(self._source, step)

    def _choose_source(self, directory: Path) -> KeySteps:
        if not self._key_steps_only and any(directory.glob("history/*")):
            try:
                return AllSteps(directory)
            except FAILURES as error:
                print_warning(f"Keystep shows only the key steps, and not the history: {error}")
        return KeySteps(directory)

    def _offer_arrays(self, source: KeySteps, step: Step) -> None:
        try:
            names = source.array_names(step)
        except FAILURES:
            return  # It is told when that step is shown.
        for name in sorted(names):
            self._arrays.AddArray(name)

    def _step_at(self, time: float) -> Step:
        later = bisect.bisect_right(self.GetTimestepValues(), time)
        return self._steps[max(later - 1, 0)]

    def _fill(self, output: Any, source: KeySteps, step: Step, information: Any) -> None:
        names = map(self._arrays.GetArrayName, range(self._arrays.GetNumberOfArrays()))
        skipped = {name for name in names if not self._arrays.ArrayIsEnabled(name)}
        rank = information.Get(Pipeline.UPDATE_PIECE_NUMBER())
        ranks = max(information.Get(Pipeline.UPDATE_NUMBER_OF_PIECES()), 1)
        data = _read(source, step, Part(skipped, self._region, self._greatest_level, rank, ranks))
        if data.IsA(output.GetClassName()):
            output.ShallowCopy(data)
        elif not data.IsA("vtkMultiBlockDataSet") or data.GetNumberOfBlocks():
            raise UnreadableRun("it is no overlapping AMR as the others are; use `keystep export`")
        cycle = vtkLongLongArray()
        cycle.InsertNextValue(step.cycle)
        _add_field(output, "cycle", cycle)
        reason = vtkStringArray()
        reason.InsertNextValue(source.reason(step))
        _add_field(output, "reason", reason)


def _read(source: KeySteps, step: Step, part: Part) -> Any:
    """Where the history is damaged, the key step stands in. It does so on all ranks or on none, as
    the two are shared out differently."""
    has_both = step.is_in_history and step.file is not None
    try:
        data = source.read(step, part)
    except FAILURES as error:
        _is_so_on_any_rank(True, part.ranks)
        if not has_both:
            raise
        print_warning(f"Keystep shows the key step of cycle {step.cycle} instead: {error}")
    else:
        if not (_is_so_on_any_rank(False, part.ranks) and has_both):
            return data
    return source.read(step._replace(is_in_history=False), part)


def _is_so_on_any_rank(is_so: bool, ranks: int) -> bool:
    controller = vtkMultiProcessController.GetGlobalController()
    if ranks == 1 or controller is None or controller.GetNumberOfProcesses() != ranks:
        return is_so
    own, of_all = vtkIntArray(), vtkIntArray()
    own.InsertNextValue(is_so)
    controller.AllReduce(own, of_all, vtkCommunicator.MAX_OP)
    return bool(of_all.GetValue(0))


def _add_field(data: Any, name: str, array: Any) -> None:
    """The simulation's own field of that name stays as it is."""
    fields = data.GetFieldData()
    array.SetName(f"keystep_{name}" if fields.HasArray(name) else name)
    fields.AddArray(array)


def _modifier_of(algorithm: Any) -> Callable[..., None]:
    """It must not keep the algorithm, and with it the open run, alive."""
    weak = weakref.ref(algorithm)

    def modify(*_: Any) -> None:
        if alive := weak():
            alive.Modified()

    return modify
