"""An external program as a simulator, behind one call that never raises."""

import os
import re
import shutil
import subprocess
import uuid
from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tsmeta.experiments.simulator import Outcome, Outputs, as_outputs
from tsmeta.readers.tables import read_table
from tsmeta.support import guardian
from tsmeta.support.errors import TsmetaError, suggest
from tsmeta.support.files import NO_ROOM
from tsmeta.support.identity.watch import UNKNOWN, Watch, digest
from tsmeta.support.worker import how_it_ended

_PLACEHOLDER = re.compile(r"\{([^\W\d][\w .-]*)\}")
_LAST_WORDS = 10_000  # bytes of what a program that failed wrote to standard error
_running: dict["subprocess.Popen[Any]", str] = {}  # each with the token of its command


class Command:
    """A list of arguments, run without a shell. See `run_design` for its placeholders."""

    def __init__(
        self, arguments: Sequence[str], static: Sequence[str], series: Sequence[str], folder: Path, *, is_watched: bool
    ) -> None:
        if isinstance(arguments, str) or not isinstance(arguments, Sequence) or not arguments:
            raise TsmetaError(
                'the simulator must be a function, or a command as a list such as ["python", "model.py", "{rate}"]. '
                "No shell is used."
            )
        self.arguments, self.folder = list(map(str, arguments)), folder.resolve()
        self.used = {name for argument in self.arguments for name in _PLACEHOLDER.findall(argument)}
        known = [*static, "seed", "input", "output"]
        for name in self.used - set(known):
            raise TsmetaError(f"the command has the unknown placeholder {{{name}}}. {suggest(name, known)}")
        lost = [name for name in (*static, *series) if name not in self.used and "input" not in self.used]
        if lost:
            how = "{input}, a CSV file of all inputs" if lost[0] in series else f"{{{lost[0]}}} or {{input}}"
            raise TsmetaError(f"the command would never receive {lost[0]!r}. Add {how} to its arguments.")
        self.program, self.started_as = _find_program(self.arguments[0], self.folder)
        self.token = uuid.uuid4().hex
        self.is_watched = is_watched
        named = [self.folder / part.rpartition("=")[2] for part in self.arguments if len(part) < 200]
        self.named = [path for path in named if os.path.isfile(path)]

    def run(self, inputs: dict[str, Any], seed: int, timeout: float | None) -> Outcome:
        try:
            with guardian.scratch_folder() as scratch:
                return self._run_in(scratch, {**inputs, "seed": seed}, timeout)
        except subprocess.TimeoutExpired:
            return Outcome(None, f"it passed the time limit of {timeout:g} s")
        except OSError as error:
            is_full = error.errno in NO_ROOM or "temporary directory" in str(error)
            return Outcome(None, str(error) + ". Make room in the temporary folder, or set TMPDIR" * is_full)

    def stop(self) -> None:
        """End its processes."""
        for process, token in list(_running.items()):
            if token == self.token:
                guardian.end(process)

    def _run_in(self, scratch: Path, inputs: dict[str, Any], timeout: float | None) -> Outcome:
        source, result, printed, errors = (scratch / name for name in ("input.csv", "output.csv", "out", "err"))
        if "input" in self.used:
            pd.DataFrame(inputs, index=range(max(map(np.size, inputs.values())))).to_csv(source, index=False)
        values, watch = {**inputs, "input": source, "output": result}, Watch()
        arguments = [_PLACEHOLDER.sub(lambda match: str(values[match[1]]), part) for part in self.arguments[1:]]
        # Each run reads them anew, so an edit on the way must show.
        own = {path: digest(path) for path in [self.program, *map(os.path.abspath, map(str, self.named))]}
        watching = watch.children(scratch, self.arguments, self.folder) if self.is_watched else nullcontext()
        with printed.open("wb") as out, errors.open("w+b") as err, watching as environment:
            streams = {"stdin": subprocess.DEVNULL, "stdout": out, "stderr": err}
            # Given a bare name, Windows looks beside this Python before it looks on the PATH.
            program = shutil.which(self.started_as) or self.started_as
            process = guardian.start([program, *arguments], cwd=self.folder, env=environment, **streams)
            _running[process] = self.token
            try:
                code = process.wait(timeout)
            finally:
                guardian.end(process)
                del _running[process]
            if code:
                err.seek(max(0, errors.stat().st_size - _LAST_WORDS))
                said = err.read().decode(errors="replace").strip().splitlines()
                return Outcome(None, f"it {how_it_ended(code)}" + (f": {said[-1][:300]}" if said else ""))
        edited = {path: UNKNOWN for path, before in own.items() if digest(path) != before}
        try:
            outputs = _read_outputs(result if "output" in self.used else printed)
        except TsmetaError as error:
            problem = str(error).replace(f"{printed}", "what it printed").replace(f"{result}", "its {output} file")
            return Outcome(None, problem)
        return Outcome(outputs, None, own | watch.files | edited)


def command_takes_seed(arguments: Sequence[str]) -> bool:
    return any("{seed}" in part or "{input}" in part for part in map(str, arguments))


def _find_program(name: str, folder: Path) -> tuple[str, str]:
    """Its path, and the name by which just that program is found when a run starts.

    A bare name is sought on the PATH first, and then in the folder. One from the PATH stays bare, since the workers of
    a cluster may have it elsewhere.
    """
    places: list[str | Path] = [folder / name, name] if os.path.dirname(name) else [name, folder / name]
    for place in places:
        if found := shutil.which(place):
            is_on_path = place == name and not os.path.dirname(name) and os.path.isabs(found) and _has_absolute_path()
            return os.path.abspath(found), name if is_on_path else os.path.abspath(found)
    raise TsmetaError(f"there is no program {name!r} to run. Check the name, or give its path.")


def _has_absolute_path() -> bool:
    """An entry such as "." means another folder to the program that is started."""
    return all(map(os.path.isabs, os.get_exec_path()))


def _read_outputs(path: Path) -> Outputs:
    table = read_table(path).frame
    return as_outputs(table.iloc[0].to_dict() if len(table) == 1 else table)
