"""Does what was asked, and prints the outcome."""

import json
import shlex
import sys
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from . import terminal
from .formats import Format, is_of_case, is_openfoam_case
from .losses import Loss, Losses
from .packing import pack
from .steps import Config, PackError, Step
from .terminal import counted, plain, size, table
from .trial import MEASURES, try_bound
from .verify import verify

Outcome = dict[str, Any]


@dataclass
class Request:
    paths: list[Path]
    input_format: Format
    # These are the members of the JSON from `cli/src/pack.rs`.
    output: str
    config: Config
    verify: bool
    allow_loss: list[str]
    trial: list[float]
    json: bool

    def carry_out(self) -> None:
        steps = self._list_steps()
        files = {file for step in steps for file in step.files}
        outcome: Outcome = {
            "steps": len(steps),
            "first_cycle": steps[0].cycle,
            "last_cycle": steps[-1].cycle,
            "input_bytes": sum(map(_bytes_in, files)),
        }
        if self.trial:
            outcome |= self._try(steps)
        else:
            self._refuse_writing_into({*files, *self.paths})
            outcome |= self._pack(steps)
        if self.json:
            print(json.dumps(outcome | {"warnings": terminal.warnings}, indent=2))
        elif self.trial:
            _print_trials(outcome)
        else:
            _print_packed(outcome)
        sys.stdout.flush()
        if outcome.get("verified") is False:
            raise PackError(
                f"{self.output} has not kept all of the input: keep the originals{_advice(outcome)}"
            )

    def _list_steps(self) -> list[Step]:
        return self.input_format.list_steps(self.paths, self.config)

    def _refuse_writing_into(self, inputs: set[Path]) -> None:
        output = Path(self.output).resolve()
        for path in sorted(inputs):
            place = path.resolve()
            if output.parent == place and is_openfoam_case(place) and not is_of_case(output.name):
                continue
            if output.is_relative_to(place) or place.is_relative_to(output):
                raise PackError(f"{self.output} would change the input {path}; choose another")

    def _try(self, steps: list[Step]) -> Outcome:
        trials = []
        for bound in self.trial:
            unread = Losses()
            trials.append(try_bound(steps, self.config, bound, unread))
        return {"trials": trials, "not_kept": self._described(unread.listed())}

    def _pack(self, steps: list[Step]) -> Outcome:
        losses = Losses()
        done, shown = pack(steps, self.config, Path(self.output), losses)
        loosening = shown["history"]["loosening"] if shown["history"] else []
        outcome = {
            "directory": self.output,
            "steps_done_before": done,
            "key_steps": len(shown["saved"]),
            "bytes_on_disk": shown["bytes_on_disk"],
            "faults": shown["faults"],
            "greatest_loosening": max((stretch["greatest"] for stretch in loosening), default=1),
        }
        if not self.verify:
            return outcome | {"not_kept": self._described(losses.listed())}
        found = verify(self._list_steps(), Path(self.output), shown)
        not_kept = self._described(found.losses.listed())
        return outcome | {
            "not_kept": not_kept,
            "fields": [asdict(field) for field in found.fields.values()],
            "verified": found.is_within_bounds() and all(loss["allowed"] for loss in not_kept),
        }

    def _described(self, losses: list[Loss]) -> list[Outcome]:
        return [asdict(loss) | {"allowed": loss.name in self.allow_loss} for loss in losses]


def _advice(outcome: Outcome) -> str:
    """The flag that would do, if all that failed can be allowed."""
    names = [loss["name"] for loss in outcome["not_kept"]]
    if not all(names) or any(field["values_beyond_bound"] for field in outcome["fields"]):
        return ""
    flag = shlex.quote(",".join(dict.fromkeys(names)))
    return f", or add --allow-loss {flag} if you can do without those"


def _bytes_in(path: Path) -> int:
    files = path.rglob("*") if path.is_dir() else [path]
    return sum(file.stat().st_size for file in files if file.is_file())


def _print_packed(outcome: Outcome) -> None:
    before, after = outcome["input_bytes"], outcome["bytes_on_disk"]
    print(
        f"Packed {counted(outcome['steps'], 'step')}, cycles {outcome['first_cycle']} to"
        f" {outcome['last_cycle']}: {size(before)} into {size(after)}, or {after / before:.1%}."
    )
    if outcome["steps_done_before"]:
        print(f"An earlier pack had done {outcome['steps_done_before']} of them.")
    if outcome["key_steps"]:
        print(f"{outcome['key_steps']} of them are key steps.")
    if outcome.get("fields"):
        rows = [["greatest error", "its bound", "values beyond", "field"]]
        for field in outcome["fields"]:
            numbers = (f"{field[key]:.4g}" for key in ("greatest_error", "bound"))
            rows.append([*numbers, str(field["values_beyond_bound"]), field["name"]])
        table(rows)
    for fault in outcome["faults"]:
        print(plain(f"Fault at cycle {fault['cycle']}: {fault['message']}"))
    _print_losses(outcome)
    factor = outcome["greatest_loosening"]
    if outcome.get("verified"):
        bounds = "the bounds that the run states" if factor > 1 else "its bounds"
        but = ", but for what you have allowed" if outcome["not_kept"] else ""
        print(f"Verified: all of the input is kept within {bounds}{but}.")
    if factor > 1:
        print(f"The budget has loosened the config's bounds up to {factor:.4g} times.")
    print(f"Play it in ParaView: keystep view {plain(shlex.quote(outcome['directory']))}")


def _print_losses(outcome: Outcome) -> None:
    if outcome["not_kept"]:
        print("Not kept:")
    for loss in outcome["not_kept"]:
        name = f"{loss['name']}: " if loss["name"] else ""
        more = f" and {counted(loss['steps'] - 1, 'more step')}" if loss["steps"] > 1 else ""
        allowed = " (allowed)" if loss["allowed"] else ""
        print(plain(f"  {name}{loss['what']}; in {loss['first_step']}{more}{allowed}"))


def _print_trials(outcome: Outcome) -> None:
    print(
        f"The input has {counted(outcome['steps'], 'step')} in {size(outcome['input_bytes'])}.\n"
        "Relative RMS errors of the values, and of their differences in space and in time:"
    )
    rows = [["bound", "bytes", "values", "in space", "in time", "field"]]
    for trial in outcome["trials"]:
        for field in trial["fields"]:
            errors = ("-" if field[key] is None else f"{field[key]:.1e}" for key in MEASURES)
            bound = ", ".join(f"{kind} {number:g}" for kind, number in field["bound"].items())
            rows.append([bound, size(field["bytes"]), *errors, field["name"]])
        rows.append(["", size(trial["bytes_on_disk"]), "", "", "", "(all, with the mesh)"])
    table(rows)
    _print_losses(outcome)
