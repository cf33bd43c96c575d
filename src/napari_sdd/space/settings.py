"""The settings of both views. This module imports nothing heavy, because `--help` reads it."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from napari_sdd.feedback import InputError, Option, format_list
from napari_sdd.flatmap.settings import PaintSettings
from napari_sdd.io.settings import MatchSettings, MatrixSettings, NetworkSettings
from napari_sdd.settings import File, Settings, like, setting

Kind = Literal["structural", "functional"]
Average = Literal["mean", "trimmed", "median"]

CRITERIA = ("strength", "clustering", "path-length", "rich-club", "chance")
ANATOMY, FLAT_MAP, EMBEDDING = 0.0, 1.0, 2.0  # the stops of `morph`
MODEL_SUFFIXES = (".glb", ".gltf")
STRENGTH, COMMUNITY = "strength", "community"  # what every network can be coloured by
_NUMBERS = f"colour_by={STRENGTH} or top or select"  # with these, there are numbers to colour


@dataclass(frozen=True)
class NodeSettings(Settings):
    node_groups: File = setting(
        None, "A column of the nodes' names, and a column for each grouping.", placeholder="TABLE"
    )
    select: Any = setting((), "Nodes to mark and name.", placeholder="NAME,NAME", repeated=True)


@dataclass(frozen=True)
class EmbeddingSettings(Settings):
    kind: Kind | None = setting(
        None,
        "Structural weights become shortest-path lengths over 1 / weight, and functional ones log(1 / |r|). "
        "If unset, a matrix that looks like correlations is functional.",
        unset="automatic",
    )
    method: Literal["isomap", "mds", "tsne"] = setting("isomap", "How to reduce the dimensions.")
    dimensions: int = setting(3, "Embed in 2 or 3 dimensions.", minimum=2, maximum=3)
    rank_weights: bool = setting(
        False, "Use the ranks of structural weights. It helps where they span orders of magnitude."
    )
    neighbours: int = setting(
        12,
        "Isomap's first k. It is raised until the neighbourhood graph is connected.",
        minimum=1,
        needs="method=isomap",
    )
    perplexity: float = setting(
        30.0, "About how many neighbours t-SNE keeps close.", minimum=1, needs="method=tsne"
    )
    seed: int = setting(
        0, "Seed of t-SNE, random networks and removal by chance.", minimum=0, maximum=2**31 - 1
    )


@dataclass(frozen=True)
class HubSettings(Settings):
    rich_club: bool = setting(False, "Plot the rich-club curve, and mark the club's members.")
    rich_by: Literal["degree", "strength"] = setting(
        "degree", "What makes a node rich.", needs="rich_club or remove"
    )
    remove: tuple[str, ...] = setting(
        (), f"Embed again without some nodes, chosen by {', '.join(CRITERIA)}, or by all of these in turn."
    )
    share: int = setting(
        20,
        "Percentage of the nodes that form the rich club, and that are removed.",
        label="Share (%)",
        minimum=1,
        maximum=90,
        needs="rich_club or remove",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        names = [name.lower().replace("_", "-").replace(" ", "-") for name in self.remove]
        if unknown := [name for name in names if name not in (*CRITERIA, "all")]:
            raise InputError(
                Option("remove"),
                f" must name some of {', '.join(CRITERIA)}, or all; got {format_list(unknown)}.",
            )
        object.__setattr__(self, "remove", CRITERIA if "all" in names else tuple(dict.fromkeys(names)))

    def companions(self, path: Path) -> dict[Path, str]:
        """Return the files that go beside a table of coordinates, each with the name of its table."""
        club = ["rich-club", "rich-club-members"] if self.rich_club else []
        names = [*(f"without-{criterion}" for criterion in self.remove), *club]
        return {path.with_stem(f"{path.stem}-{name}"): name for name in names}

    def count(self, nodes: int) -> int:
        return max(1, round(nodes * self.share / 100))


@dataclass(frozen=True)
class SelectionSettings(Settings):
    show: Literal["connections", "path", "tree", "unchanged"] = setting(
        "connections",
        "What to draw for the selection: its edges, the shortest path through it, or its shortest-path tree.",
    )
    hops: int | None = setting(None, "Cut the tree after this many hops.", minimum=1, needs="show=tree")
    reach: float = setting(
        1.0, "Cut the tree at this share of its greatest distance.", minimum=0, maximum=1, needs="show=tree"
    )


@dataclass(frozen=True)
class SpacePicture(Settings):
    morph: float = setting(
        EMBEDDING, "0 is anatomy, 1 the flat map and 2 the embedding.", minimum=ANATOMY, maximum=EMBEDDING
    )
    turn: float = setting(0.0, "Degrees to turn the near side to the right.", minimum=-180, maximum=180)
    tilt: float = setting(0.0, "Degrees to tilt the near side down.", minimum=-180, maximum=180)
    roll: float = setting(0.0, "Degrees to turn the picture clockwise.", minimum=-180, maximum=180)
    stereo: Literal["parallel", "cross-eyed"] | None = setting(
        None, "Draw a picture for each eye, side by side.", unset="off"
    )
    colour_by: str | None = setting(
        None, "The grouping that colours the nodes, or strength. By default, the first grouping."
    )
    glyph_by: str | None = setting(None, "The grouping that shapes the nodes.")
    hide: tuple[str, ...] = setting((), "Groups to hide, from those of the colours or the glyphs.")
    size_by: Literal["strength"] | None = setting(None, "Give stronger nodes larger glyphs.", unset="none")
    labels: bool = setting(False, "Name the nodes wherever there is room, the strongest first.")
    top: str | None = setting(
        None,
        "Draw the strongest edges: a share such as 2%, or the least weight.",
        label="Top edges",
        unset="none",
    )
    colours: str | None = like(
        PaintSettings,
        "colours",
        help="A colour map of matplotlib's, or colours to blend. It is for the nodes if their strength "
        "colours them, and otherwise for the edges' weights.",
        needs=_NUMBERS,
    )
    limits: tuple[str, ...] = like(PaintSettings, "limits", needs=_NUMBERS)
    centre: float | None = like(PaintSettings, "centre", needs=_NUMBERS)
    log: bool | None = like(PaintSettings, "log", needs=_NUMBERS)

    @property
    def paint(self) -> PaintSettings:
        """The choices for the colour scale."""
        return PaintSettings.among(self.to_dict())


@dataclass(frozen=True)
class StepSettings(Settings):
    titles: Any = setting(
        None, "The panels' titles. By default, the files' names.", placeholder="TITLE,TITLE"
    )


@dataclass(frozen=True)
class SeriesSettings(Settings):
    average: Average = setting(
        "mean", "How to average the matrices. A trimmed mean drops the lowest and the highest fifth."
    )
    damping: float | None = setting(
        None,
        "Damp directions of the average that are weaker than this share of its strongest, which removes "
        "magnified noise. 0 gives the exact solution. If unset, it is chosen from the data.",
        unset="automatic",
        minimum=0,
        maximum=0.1,
    )


@dataclass(frozen=True)
class SeriesPicture(Settings):
    colour_by: str | None = setting(
        None, "The grouping whose groups are traced in colour. By default, the first."
    )
    trace: tuple[str, ...] = setting((), "The groups to trace. By default, the largest few.")
    clouds: bool = setting(True, "Draw each traced group's density.")
    hulls: bool = setting(False, "Draw a hull round each traced group's central nodes.")
    hull_share: int = setting(
        50,
        "Percentage of a group that its hull holds: the nearest by Mahalanobis distance.",
        label="In hull (%)",
        minimum=10,
        maximum=100,
        needs="hulls",
    )
    arrows: bool = setting(False, "Draw an arrow from each traced group's centre at the step before.")
    chance: bool = setting(
        True, "Show how far a node moves by chance and, with arrows, how far each group's centre does."
    )
    columns: int | None = setting(None, "Panels per row.", minimum=1, unset="automatic")


EMBED = (
    EmbeddingSettings,
    HubSettings,
    NetworkSettings,
    NodeSettings,
    MatchSettings,
    SpacePicture,
    SelectionSettings,
)
EMBED_SERIES = (SeriesSettings, MatrixSettings, NodeSettings, MatchSettings, StepSettings, SeriesPicture)
