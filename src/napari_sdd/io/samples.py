"""The bundled sample, and the atlases that can be downloaded."""

from __future__ import annotations

from pathlib import Path
from typing import Any, NamedTuple

from napari_sdd.cache import cache_root
from napari_sdd.feedback import InputError, progress

# The files that come with the package. The networks and values are synthetic.

FOLDER = Path(__file__).parents[1] / "sample_data"

VOLUME = FOLDER / "desikan-killiany.nii.gz"
REGIONS = FOLDER / "desikan-killiany.csv"
STRUCTURAL = FOLDER / "synthetic-structural.csv"  # undirected and positive
FUNCTIONAL = FOLDER / "synthetic-functional.csv"  # undirected and signed
DIRECTED = FOLDER / "synthetic-directed.csv"  # an edge list over a few regions
SERIES = tuple(FOLDER / f"synthetic-step-{step}.csv" for step in range(1, 5))
SYSTEMS = FOLDER / "synthetic-systems.csv"  # a group for each node
THICKNESS = FOLDER / "synthetic-thickness.csv"  # a row per subject, a column per region
SUBJECTS = FOLDER / "synthetic-subjects.csv"  # their stage, sex and age
EFFECTS = FOLDER / "synthetic-effects.csv"  # a row per region, with an effect size d and its q


class Remote(NamedTuple):
    """A file that is downloaded once, and checked against its checksum."""

    name: str
    url: str
    sha256: str


ALLEN_VOLUME = Remote(
    "annotation_50.nrrd",
    "https://download.alleninstitute.org/informatics-archive/current-release/mouse_ccf/annotation/"
    "ccf_2017/annotation_50.nrrd",
    "84e7cecea1b03af16e923c3639602b8324929f833425ba03582bf56f962ea0d4",
)
ALLEN_REGIONS = Remote(
    "structure_graph_1.json",
    "https://api.brain-map.org/api/v2/structure_graph_download/1.json",
    "b5f0d024d1df09ee18aef15093f55240f4a70b3924ee9689add612dadff80386",
)
_TIMEOUT_SECONDS = 30


class _Progress:
    """What pooch expects of a progress bar."""

    def __init__(self, name: str) -> None:
        self.stage, self.done, self.total = f"Downloading {name}", 0, 0

    def update(self, count: int) -> None:
        self.done += count
        progress(self.stage, min(self.done, self.total), self.total)

    def reset(self) -> None:
        self.done = 0

    def close(self) -> None:
        pass


def fetch(remote: Remote) -> Path:
    """Return the file from the cache. It is downloaded if it is absent or damaged."""
    import pooch

    folder = cache_root() / "downloads"
    bar: Any = _Progress(remote.name)
    downloader = pooch.HTTPDownloader(progressbar=bar, chunk_size=2**16, timeout=_TIMEOUT_SECONDS)
    try:
        return Path(
            pooch.retrieve(remote.url, f"sha256:{remote.sha256}", remote.name, folder, None, downloader)
        )
    except ValueError:
        cause = "What arrived does not match its checksum, and was discarded"
    except OSError as error:
        cause = f"{type(error).__name__}; check the connection"
    raise InputError(
        f"{remote.name} could not be downloaded. {cause}. Try again, or fetch {remote.url} yourself."
    )
