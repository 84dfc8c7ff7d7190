"""Arguments that several commands take."""

from pathlib import Path
from typing import Annotated, Literal, TypeAlias

from typer import Argument, Option

from sweep.search.picks import PICKS

PickName: TypeAlias = Literal[tuple(PICKS)]  # type: ignore[valid-type]

ConfigPath = Annotated[Path, Argument(metavar="CONFIG", help="A YAML config.")]
Overrides = Annotated[
    list[str] | None, Argument(metavar="[KEY=VALUE]...", help="As in search.budget=50.")
]
OutputFolder = Annotated[Path, Argument(metavar="DIR", help="A sweep's output folder.")]
DecoderFile = Annotated[Path, Argument(metavar="FILE", help="A decoder file.")]
PickOption = Annotated[PickName, Option(help="Which of the subject's decoders.")]
Subjects = Annotated[
    list[str] | None, Option("--subject", help="Only this subject; may be given several times.")
]
Adapt = Annotated[bool, Option("--adapt", help="Follow slow drift, from past signal alone.")]
Threshold = Annotated[float | None, Option(help="Give no class below this probability.")]
Workers = Annotated[int | None, Option(help="The most studies at once. By default, one a core.")]
Address = Annotated[str | None, Option(help="Join this Ray cluster, as HOST:PORT or auto.")]
InProcess = Annotated[bool, Option("--in-process", help="Do the same work without Ray.")]
TrackingUri = Annotated[
    str | None, Option(help="An MLflow server or database, or a sweep's output folder.")
]
