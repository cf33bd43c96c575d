# scripts/make_stub.py writes this file from the code.
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal

import pandas as pd
from napari.layers import Labels

from napari_sdd.atlas.atlas import Atlas as Atlas
from napari_sdd.atlas.regions import Hierarchy
from napari_sdd.data.network import Network as Network
from napari_sdd.data.values.model import Values as Values
from napari_sdd.feedback import AmbiguousInputError as AmbiguousInputError
from napari_sdd.feedback import InputError as InputError
from napari_sdd.feedback import InputWarning as InputWarning
from napari_sdd.flatmap.maps import FlatMap as FlatMap
from napari_sdd.flatmap.maps import MapPanels as MapPanels
from napari_sdd.flatmap.model import Layout
from napari_sdd.flatmap.slices import SliceFigure as SliceFigure
from napari_sdd.flatmap.tracks import Track as Track
from napari_sdd.groups.comparison import GroupComparison as GroupComparison
from napari_sdd.groups.connectome import Connectome as Connectome
from napari_sdd.groups.correlations import CorrelationNetworks as CorrelationNetworks
from napari_sdd.io.files import FilePath
from napari_sdd.io.networks.node_tables import Names
from napari_sdd.neurites.neurites import Neurites as Neurites
from napari_sdd.result import Result as Result
from napari_sdd.space.embedding import Embedding as Embedding
from napari_sdd.space.embedding import SeriesEmbedding as SeriesEmbedding

__version__: str

def atlas_from_layer(
    layer: Labels, regions: FilePath | Hierarchy | None = ..., axes: str | None = ...
) -> Atlas:
    """Make an atlas of a Labels layer's voxels as they are now.

    Parameters
    ----------
    layer : napari.layers.Labels
        A layer that this plugin or another has opened.
    regions : path, DataFrame or dict, optional
        The names, colours and hierarchy of the labels, if the layer brings none.
    axes : str, optional
        The direction that each axis of the layer's array runs towards, such as "PIR".

    Returns
    -------
    Atlas
        Later edits of the layer do not change it.

    Examples
    --------
    >>> import napari_sdd as sdd
    >>> from napari.layers import Labels
    >>> volume = sdd.read_atlas("sample_data/desikan-killiany.nii.gz").volume
    >>> atlas = sdd.atlas_from_layer(Labels(volume), axes="RAS")
    """

def compare(
    subjects: Any = ...,
    features: Any = ...,
    *,
    values: Any = ...,
    atlas: Any = ...,
    by: str | None = ...,
    groups: Any = ...,
    predictor: str | None = ...,
    interaction: str | None = ...,
    against: float | None = ...,
    where: Any = ...,
    thresholds: Mapping[str, tuple[float, float]] | None = ...,
    covariates: str | float | Iterable[Any] = ...,
    categorical: str | float | Iterable[Any] = ...,
    continuous: str | float | Iterable[Any] = ...,
    spellings: Literal["same", "different"] | None = ...,
    paired: str | float | None = ...,
    log: bool = ...,
    permutations: int = ...,
    seed: int = ...,
    test: Literal["robust", "student", "welch", "permutation", "welch-permutation"] = ...,
    quality_filter: bool | None = ...,
    min_quality: float = ...,
    min_share: float = ...,
    joint_filter: bool = ...,
    nbs: float | None = ...,
    tail: Literal["both", "first", "second"] = ...,
    model: Literal["group-region", "group-lobe", "lasso", "elastic-net", "ridge"] | None = ...,
    penalty: float = ...,
    folds: int = ...,
    node_names: Any = ...,
    column_names: Any = ...,
    directed: bool | None = ...,
    value: str | float | Iterable[Any] = ...,
    subject: str | float | None = ...,
    region_column: str | float | None = ...,
    side_codes: str | float | Iterable[Any] = ...,
    missing: str | float | Iterable[Any] = ...,
    absent: Literal["missing", "zero"] | None = ...,
    parents: Literal["own", "inclusive"] | None = ...,
    combine: Literal["sum", "mean"] | None = ...,
    per: str | float | None = ...,
    image: Any = ...,
    points: Any = ...,
    point_columns: str | float | Iterable[Any] = ...,
    point_axes: str | float | None = ...,
    point_unit: str | float | None = ...,
    point_origin: str | float | Iterable[Any] = ...,
    point_types: str | float | Iterable[Any] = ...,
    points_outside: Literal["ignore"] | None = ...,
    matches: Any = ...,
    level: Any = ...,
    detail: int | None = ...,
    only: str | float | Iterable[Any] = ...,
    view: Literal["auto", "transversal", "sagittal", "coronal", "unfolded", "lateral-medial"] = ...,
    cells: Literal["territories", "voronoi"] | None = ...,
    side: Literal["both", "L", "R"] = ...,
    shadow_ratio: float | None = ...,
    labels: str | float | Iterable[Any] = ...,
    alpha: float = ...,
    most_edges: int = ...,
    select: Any = ...,
    colours: str | float | None = ...,
    limits: str | float | Iterable[Any] = ...,
    centre: float | None = ...,
    show: Literal["differences", "groups", "necklaces", "quality", "table", "chart"] = ...,
    criterion: Literal["q", "fwe", "p", "nbs", "model"] | None = ...,
    colour_by: Literal["size", "effect", "t", "p", "weight", "accuracy"] | None = ...,
    greater_in: Literal["both", "first", "second"] = ...,
    titles: str | float | Iterable[Any] = ...,
    statistic: Literal["mean", "deviation", "count"] = ...,
    shared_by: int | None = ...,
) -> GroupComparison:
    """Test every edge, or every region, for a difference between groups, a slope, or an interaction.

    Parameters
    ----------
    subjects : path, DataFrame or dict, optional
        A row for each subject, with its group, age and so on.
    features : dict, optional
        For edges, each feature's matrices: `{"FA": "FA/{id}.csv"}`, a stacked file, or an array of subjects ×
        nodes × nodes.
    values : Values, optional
        For regions, the values, or whatever `read_values` takes.
    atlas : Atlas, path or nibabel image, optional
        The atlas to draw on. Without one, regions are drawn as a chart, and edges on a ring.
    groups : tuple of str, or a list of such, optional
        `("patient", "control")` is the first minus the second, and a list is several comparisons. By default,
        all the values of `by`.
    where : dict or list of str, optional
        Keep only some subjects, as with `{"sex": "F"}`.
    thresholds : dict, optional
        A feature's own `min_quality` and `min_share`, as in `{"FA": (0.5, 80)}`.
    by : str, optional
        The subjects' column that divides them into groups.
    predictor : str, optional
        Test the slope on this column of numbers, instead of groups.
    interaction : str, optional
        Test whether the groups' difference depends on this column, such as sex; or, for
        repeated measures, on the visit.
    against : float, optional
        Test the mean of all subjects, or of each group, against this number.
    covariates : str or list, optional
        Columns of the subjects to adjust for. Numbers are entered as they are, and text as
        categories.
    categorical : str or list, optional
        Covariates whose numbers are codes, such as a site's.
    continuous : str or list, optional
        Covariates whose few whole numbers are amounts, and no codes.
    spellings : {"same", "different"}, optional
        Whether values of the subjects that differ only in case, such as WT and wt, are the
        same.
    paired : str, optional
        For repeated measures: the column that says whose a row is. `none` says that rows
        with the same id are different subjects.
    log : bool, default False
        Take the natural logarithm; of a count, after adding 1.
    permutations : int, default 5000
        How many random draws of each kind give the p values; 0 for none.
    seed : int, default 0
        Seed of the permutations and the folds.
    test : {"robust", "student", "welch", "permutation", "welch-permutation"}, default 'robust'
        The robust test holds its error rate where groups are small, skewed or unequal in
        spread. Student's t assumes equal variances, and Welch's does not; either can take
        its p from permutations.
    quality_filter : bool, optional
        Leave out outlying values, absent (zero) edges, and the edges that few subjects
        have. If unset, it is off unless one of its thresholds is given.
    min_quality : float, default 0.5
        The least quality of a value that is kept.
    min_share : float, default 50.0
        The least percentage of the compared subjects in whom an edge must have that
        quality.
    joint_filter : bool, default False
        Keep only what passes the quality filter in every feature.
    nbs : float, optional
        Run the network-based statistic on the edges whose t exceeds this, such as 3.1.
    tail : {"both", "first", "second"}, default 'both'
        Network-based statistic: seek edges that are greater in the first group, the second,
        or either.
    model : {"group-region", "group-lobe", "lasso", "elastic-net", "ridge"}, optional
        Select edges by logistic regression: group lasso by region or by lobe, lasso,
        elastic net or ridge.
    penalty : float, default 0.5
        The model's penalty, as a share of the least that selects nothing. Lower selects
        more edges.
    folds : int, default 5
        Folds of the model's cross-validation.
    node_names : path, or what the file would hold, optional
        The names of the rows of a matrix that has none.
    column_names : path, or what the file would hold, optional
        The names of the columns of a rectangular matrix.
    directed : bool, optional
        Whether edges have a direction. If unset, the data decides.
    value : str or list, optional
        The columns to show; several get a panel each.
    subject : str, optional
        The column that names the animal or person; `columns` or `file` if each has its own;
        a pattern such as `{id}_*` that finds it in the names of sections; or `none` if all
        are of one brain.
    region_column : str, optional
        The column that names the regions.
    side_codes : str or list, optional
        What a column of sides writes for left and for right, such as 1,2. Anything else is
        both.
    missing : str or list, optional
        The codes for a missing number, such as -999,0. `none` says that every other number
        is real.
    absent : {"missing", "zero"}, optional
        What a region counts as in a subject that has no row for it.
    parents : {"own", "inclusive"}, optional
        Whether a parent's number leaves its children out, or holds them.
    combine : {"sum", "mean"}, optional
        How regions merge: counts add, and other measures take a mean weighted by volume.
    per : str, optional
        Divide by `volume` (the table's own, or else the `atlas-volume`), by each subject's
        `total` (a column of that name, or else the `regions-total`), by another column, or
        by a column of the subjects.
    image : path, or what the file would hold, optional
        An image, whose mean or sum per region is taken. Several are one per subject.
    points : path, or what the file would hold, optional
        Points to count, in a table, .npy or cellfinder's file. Several files are one per
        subject.
    point_columns : str or list, optional
        The three columns that hold the coordinates, by heading or number.
    point_axes : str, optional
        The direction that each coordinate of the points runs towards.
    point_unit : str, optional
        voxel, um, mm, or a voxel size such as 25um.
    point_origin : str or list, optional
        Where the points have their zero: at the Allen mouse's bregma, or at these
        coordinates, in the points' own axes and unit.
    point_types : str or list, optional
        Count only the points with these entries in the column `type`.
    points_outside : {"ignore"}, optional
        Go on although most points lie in no region of the atlas.
    matches : path, or what the file would hold, optional
        Corrections to the matching, in the columns row and region. An edited match report
        will do.
    level : object, optional
        The regions to test: summary (Allen's summary structures, or else those of the base
        map), divisions, labels, or a table of your own regions, whose column `group` merges
        them. If unset, the innermost regions of the values.
    detail : int, optional
        Merge regions up the hierarchy until at most this many per side are left, and test
        those.
    only : str or list, optional
        Test only these regions and their subregions.
    view : {"auto", "transversal", "sagittal", "coronal", "unfolded", "lateral-medial"}, default 'auto'
        Look from above, from the left or from behind; open each side's cortex out flat; or
        see it inflated, from outside and from the midline. auto unfolds a human cortex, and
        shows other atlases from above.
    cells : {"territories", "voronoi"}, optional
        Territories that are sized by volume, or the paper's Voronoi cells. If unset,
        territories with the method fitted, and Voronoi cells with the others.
    side : {"both", "L", "R"}, default 'both'
        Draw both hemispheres, or one at the full size of the page.
    shadow_ratio : float, optional
        Area of the rest of the brain over that of the network; 0 shows the network alone.
        If unset, nodes stay where they are on the whole-brain map.
    labels : str or list, optional
        Regions to name: all (the default), none, edges for those with an edge, or a list of
        regions.
    alpha : float, default 0.05
        The significance level of the criterion.
    most_edges : int, default 100
        Draw at most this many edges per map, or findings in the table and the chart,
        strongest first.
    select : object, optional
        Nodes whose edges to bring out, such as 'L HIP'; or the regions of the chart, in
        place of the findings. A division stands for all its regions.
    colours : str, optional
        A colour map of matplotlib's, such as magma or RdBu_r, or colours to blend, such as
        white,red.
    limits : str or list, optional
        The two ends of the colour bar, such as -2,2. Effects are signed. An end may be
        `auto`.
    centre : float, optional
        The value from which colours diverge.
    show : {"differences", "groups", "necklaces", "quality", "table", "chart"}, default 'differences'
        Maps of the differences, the groups side by side, necklaces that join all features,
        quality heatmaps, a table of the top differences, or a chart of each subject's
        values.
    criterion : {"q", "fwe", "p", "nbs", "model"}, optional
        What counts as a finding: by FDR q, by family-wise p, by uncorrected p, by NBS
        component or by the model. If unset, by the model or the NBS if one was run, and
        otherwise by q.
    colour_by : {"size", "effect", "t", "p", "weight", "accuracy"}, optional
        Shade by the effect's standardised size (d, r or η²), by the effect itself, by t or
        F, by −log p, by the model's weight, or by the accuracy of the edge's block. If
        unset, regions by size and edges by p; with logarithms, both by the effect, which is
        then a fold change.
    greater_in : {"both", "first", "second"}, default 'both'
        Show the findings that are greater in this group; `first` is a rise with a
        predictor.
    titles : str or list, optional
        Headings for the features, in place of their names.
    statistic : {"mean", "deviation", "count"}, default 'mean'
        What the groups show side by side: mean, standard deviation or number of subjects.
    shared_by : int, optional
        Necklaces: draw the edges that differ in at least this many features or comparisons.
        If unset, in as many as any edge does.

    Returns
    -------
    GroupComparison
        Its main table has a row for each test, and `methods` words the analysis for a paper.

    Examples
    --------
    >>> import napari_sdd as sdd
    >>> atlas = "sample_data/desikan-killiany.nii.gz"
    >>> subjects = "sample_data/synthetic-subjects.csv"
    >>> values = "sample_data/synthetic-thickness.csv"
    >>> result = sdd.compare(subjects, values=values, atlas=atlas, predictor="age")
    >>> len(result.table())
    68
    """

def correlate(
    values: Any = ...,
    atlas: Any = ...,
    *,
    subjects: Any = ...,
    by: str | None = ...,
    groups: Any = ...,
    where: Any = ...,
    covariates: str | float | Iterable[Any] = ...,
    categorical: str | float | Iterable[Any] = ...,
    continuous: str | float | Iterable[Any] = ...,
    spellings: Literal["same", "different"] | None = ...,
    paired: str | float | None = ...,
    log: bool = ...,
    permutations: int = ...,
    seed: int = ...,
    method: Literal["pearson", "spearman"] = ...,
    min_r: float = ...,
    max_p: float = ...,
    value: str | float | Iterable[Any] = ...,
    subject: str | float | None = ...,
    region_column: str | float | None = ...,
    side_codes: str | float | Iterable[Any] = ...,
    missing: str | float | Iterable[Any] = ...,
    absent: Literal["missing", "zero"] | None = ...,
    parents: Literal["own", "inclusive"] | None = ...,
    combine: Literal["sum", "mean"] | None = ...,
    per: str | float | None = ...,
    image: Any = ...,
    points: Any = ...,
    point_columns: str | float | Iterable[Any] = ...,
    point_axes: str | float | None = ...,
    point_unit: str | float | None = ...,
    point_origin: str | float | Iterable[Any] = ...,
    point_types: str | float | Iterable[Any] = ...,
    points_outside: Literal["ignore"] | None = ...,
    matches: Any = ...,
    level: Any = ...,
    detail: int | None = ...,
    only: str | float | Iterable[Any] = ...,
    view: Literal["auto", "transversal", "sagittal", "coronal", "unfolded", "lateral-medial"] = ...,
    cells: Literal["territories", "voronoi"] | None = ...,
    side: Literal["both", "L", "R"] = ...,
    shadow_ratio: float | None = ...,
    labels: str | float | Iterable[Any] = ...,
    alpha: float = ...,
    most_edges: int = ...,
    select: Any = ...,
    colours: str | float | None = ...,
    limits: str | float | Iterable[Any] = ...,
    centre: float | None = ...,
    criterion: Literal["q", "fwe", "p"] = ...,
) -> CorrelationNetworks:
    """Correlate regions across subjects into a network for each group, and test how the groups' differ.

    Parameters
    ----------
    values : Values, optional
        The values, or whatever `read_values` takes; unless there is an `image` or `points` for each subject.
    atlas : Atlas, path or nibabel image, optional
        The atlas, or whatever `read_atlas` takes. Without one, the regions stand in a ring.
    groups : tuple of str, optional
        The groups. By default, all the values of `by`.
    where : dict or list of str, optional
        Keep only some subjects, as with `{"sex": "F"}`.
    by : str, optional
        The subjects' column that divides them into groups.
    covariates : str or list, optional
        Columns of the subjects to adjust for. Numbers are entered as they are, and text as
        categories.
    categorical : str or list, optional
        Covariates whose numbers are codes, such as a site's.
    continuous : str or list, optional
        Covariates whose few whole numbers are amounts, and no codes.
    spellings : {"same", "different"}, optional
        Whether values of the subjects that differ only in case, such as WT and wt, are the
        same.
    paired : str, optional
        For repeated measures: the column that says whose a row is. `none` says that rows
        with the same id are different subjects.
    log : bool, default False
        Take the natural logarithm; of a count, after adding 1.
    permutations : int, default 5000
        How many random draws of each kind give the p values; 0 for none.
    seed : int, default 0
        Seed of the permutations and the folds.
    method : {"pearson", "spearman"}, default 'pearson'
        Correlate the values, or their ranks.
    min_r : float, default 0.0
        Keep the edges whose r is at least this far from 0.
    max_p : float, default 1.0
        Keep the edges whose uncorrected p is at most this.
    subjects : path, or what the file would hold, optional
        A row per subject, with its group, age and so on.
    value : str or list, optional
        The columns to show; several get a panel each.
    subject : str, optional
        The column that names the animal or person; `columns` or `file` if each has its own;
        a pattern such as `{id}_*` that finds it in the names of sections; or `none` if all
        are of one brain.
    region_column : str, optional
        The column that names the regions.
    side_codes : str or list, optional
        What a column of sides writes for left and for right, such as 1,2. Anything else is
        both.
    missing : str or list, optional
        The codes for a missing number, such as -999,0. `none` says that every other number
        is real.
    absent : {"missing", "zero"}, optional
        What a region counts as in a subject that has no row for it.
    parents : {"own", "inclusive"}, optional
        Whether a parent's number leaves its children out, or holds them.
    combine : {"sum", "mean"}, optional
        How regions merge: counts add, and other measures take a mean weighted by volume.
    per : str, optional
        Divide by `volume` (the table's own, or else the `atlas-volume`), by each subject's
        `total` (a column of that name, or else the `regions-total`), by another column, or
        by a column of the subjects.
    image : path, or what the file would hold, optional
        An image, whose mean or sum per region is taken. Several are one per subject.
    points : path, or what the file would hold, optional
        Points to count, in a table, .npy or cellfinder's file. Several files are one per
        subject.
    point_columns : str or list, optional
        The three columns that hold the coordinates, by heading or number.
    point_axes : str, optional
        The direction that each coordinate of the points runs towards.
    point_unit : str, optional
        voxel, um, mm, or a voxel size such as 25um.
    point_origin : str or list, optional
        Where the points have their zero: at the Allen mouse's bregma, or at these
        coordinates, in the points' own axes and unit.
    point_types : str or list, optional
        Count only the points with these entries in the column `type`.
    points_outside : {"ignore"}, optional
        Go on although most points lie in no region of the atlas.
    matches : path, or what the file would hold, optional
        Corrections to the matching, in the columns row and region. An edited match report
        will do.
    level : object, optional
        The regions to test: summary (Allen's summary structures, or else those of the base
        map), divisions, labels, or a table of your own regions, whose column `group` merges
        them. If unset, the innermost regions of the values.
    detail : int, optional
        Merge regions up the hierarchy until at most this many per side are left, and test
        those.
    only : str or list, optional
        Test only these regions and their subregions.
    view : {"auto", "transversal", "sagittal", "coronal", "unfolded", "lateral-medial"}, default 'auto'
        Look from above, from the left or from behind; open each side's cortex out flat; or
        see it inflated, from outside and from the midline. auto unfolds a human cortex, and
        shows other atlases from above.
    cells : {"territories", "voronoi"}, optional
        Territories that are sized by volume, or the paper's Voronoi cells. If unset,
        territories with the method fitted, and Voronoi cells with the others.
    side : {"both", "L", "R"}, default 'both'
        Draw both hemispheres, or one at the full size of the page.
    shadow_ratio : float, optional
        Area of the rest of the brain over that of the network; 0 shows the network alone.
        If unset, nodes stay where they are on the whole-brain map.
    labels : str or list, optional
        Regions to name: all (the default), none, edges for those with an edge, or a list of
        regions.
    alpha : float, default 0.05
        The significance level of the criterion.
    most_edges : int, default 100
        Draw at most this many edges per map, or findings in the table and the chart,
        strongest first.
    select : object, optional
        Nodes whose edges to bring out, such as 'L HIP'; or the regions of the chart, in
        place of the findings. A division stands for all its regions.
    colours : str, optional
        A colour map of matplotlib's, such as magma or RdBu_r, or colours to blend, such as
        white,red.
    limits : str or list, optional
        The two ends of the colour bar, such as -2,2. Effects are signed. An end may be
        `auto`.
    centre : float, optional
        The value from which colours diverge.
    criterion : {"q", "fwe", "p"}, default 'q'
        Which edges count as different: by FDR q, by family-wise p, or by uncorrected p.

    Returns
    -------
    CorrelationNetworks
        Its `matrices` and `networks` have an entry for each group.

    Examples
    --------
    >>> import napari_sdd as sdd
    >>> atlas = "sample_data/desikan-killiany.nii.gz"
    >>> result = sdd.correlate("sample_data/synthetic-thickness.csv", atlas, min_r=0.6)
    >>> [matrix.shape for matrix in result.matrices.values()]
    [(68, 68)]
    """

def count_contacts(array: Any) -> pd.DataFrame:
    """Count the voxel faces (6-connectivity) between each two labels of a 3D volume.

    Parameters
    ----------
    array : array, path, nibabel image or Atlas
        The labels, of which 0 is the background.

    Returns
    -------
    DataFrame
        The columns `a`, `b` and `faces`, sorted, with a < b and without the background.

    Examples
    --------
    >>> import napari_sdd as sdd
    >>> import numpy as np
    >>> sdd.count_contacts(np.array([[[1, 2], [1, 2]]])).to_numpy().tolist()
    [[1, 2, 2]]
    """

def count_streamlines(
    tracts: Any,
    atlas: Any,
    scalars: Any = ...,
    regions: Any = ...,
    *,
    radius: float = ...,
    split_sides: bool = ...,
    axes: str | float | None = ...,
) -> Connectome:
    """Turn a tractogram into matrices of count, length, curvature, torsion and entropy.

    Parameters
    ----------
    tracts : path or list of arrays
        A .tck or .trk file, or each streamline as (points, 3) in RAS mm.
    atlas : Atlas, path or nibabel image
        The atlas, or whatever `read_atlas` takes.
    scalars : dict, optional
        Maps to average along the streamlines, as in `{"FA": image}`. Each is a path, a nibabel image, or a
        pair of an array and its affine.
    regions : path, or what the file would hold, optional
        The names of the atlas's labels.
    radius : float, default 4.0
        A streamline's end outside all regions goes to the nearest labelled voxel within so
        many mm.
    split_sides : bool, default False
        Where both sides of the brain share a label, make a node of each.
    axes : str, optional
        Where the atlas's header contradicts itself: the direction of each array axis, such
        as LAS.

    Returns
    -------
    Connectome
        Its `matrices` have an entry for each feature.

    Examples
    --------
    >>> import napari_sdd as sdd
    >>> atlas = "sample_data/desikan-killiany.nii.gz"
    >>> connectome = sdd.count_streamlines("sample_data/synthetic-tracts.tck", atlas)
    >>> connectome.save("edges.csv")
    """

def embed(
    network: Any,
    atlas: Any = ...,
    *,
    node_names: Any = ...,
    column_names: Any = ...,
    contra: Any = ...,
    directed: bool | None = ...,
    node_groups: Any = ...,
    matches: Any = ...,
    select: str | Sequence[str] = ...,
    kind: Literal["structural", "functional"] | None = ...,
    method: Literal["isomap", "mds", "tsne"] = ...,
    dimensions: int = ...,
    rank_weights: bool = ...,
    neighbours: int = ...,
    perplexity: float = ...,
    seed: int = ...,
    rich_club: bool = ...,
    rich_by: Literal["degree", "strength"] = ...,
    remove: str | float | Iterable[Any] = ...,
    share: int = ...,
    morph: float = ...,
    turn: float = ...,
    tilt: float = ...,
    roll: float = ...,
    stereo: Literal["parallel", "cross-eyed"] | None = ...,
    colour_by: str | float | None = ...,
    glyph_by: str | float | None = ...,
    hide: str | float | Iterable[Any] = ...,
    size_by: Literal["strength"] | None = ...,
    labels: bool = ...,
    top: str | float | None = ...,
    colours: str | float | None = ...,
    limits: str | float | Iterable[Any] = ...,
    centre: float | None = ...,
    log: bool | None = ...,
    show: Literal["connections", "path", "tree", "unchanged"] = ...,
    hops: int | None = ...,
    reach: float = ...,
) -> Embedding:
    """Place a network's nodes by their connections, and not by anatomy.

    Parameters
    ----------
    network : Network or FlatMap
        The network, whatever `read_network` takes, or a map that has one.
    atlas : Atlas, path or nibabel image, optional
        The atlas whose regions the rows name. It gives groupings, and the anatomy to morph towards.
    node_groups : path, DataFrame, dict or list, optional
        The nodes' groups, with a column for each grouping.
    kind : {"structural", "functional"}, optional
        Structural weights become shortest-path lengths over 1 / weight, and functional ones
        log(1 / |r|). If unset, a matrix that looks like correlations is functional.
    method : {"isomap", "mds", "tsne"}, default 'isomap'
        How to reduce the dimensions.
    dimensions : int, default 3
        Embed in 2 or 3 dimensions.
    rank_weights : bool, default False
        Use the ranks of structural weights. It helps where they span orders of magnitude.
    neighbours : int, default 12
        Isomap's first k. It is raised until the neighbourhood graph is connected.
    perplexity : float, default 30.0
        About how many neighbours t-SNE keeps close.
    seed : int, default 0
        Seed of t-SNE, random networks and removal by chance.
    rich_club : bool, default False
        Plot the rich-club curve, and mark the club's members.
    rich_by : {"degree", "strength"}, default 'degree'
        What makes a node rich.
    remove : str or list, optional
        Embed again without some nodes, chosen by strength, clustering, path-length, rich-
        club, chance, or by all of these in turn.
    share : int, default 20
        Percentage of the nodes that form the rich club, and that are removed.
    node_names : path, or what the file would hold, optional
        The names of the rows of a matrix that has none.
    column_names : path, or what the file would hold, optional
        The names of the columns of a rectangular matrix.
    directed : bool, optional
        Whether edges have a direction. If unset, the data decides.
    contra : path, or what the file would hold, optional
        The network's edges to the other hemisphere.
    select : object, optional
        Nodes to mark and name.
    matches : path, or what the file would hold, optional
        Corrections to the matching, in the columns row and region. An edited match report
        will do.
    morph : float, default 2.0
        0 is anatomy, 1 the flat map and 2 the embedding.
    turn : float, default 0.0
        Degrees to turn the near side to the right.
    tilt : float, default 0.0
        Degrees to tilt the near side down.
    roll : float, default 0.0
        Degrees to turn the picture clockwise.
    stereo : {"parallel", "cross-eyed"}, optional
        Draw a picture for each eye, side by side.
    colour_by : str, optional
        The grouping that colours the nodes, or strength. By default, the first grouping.
    glyph_by : str, optional
        The grouping that shapes the nodes.
    hide : str or list, optional
        Groups to hide, from those of the colours or the glyphs.
    size_by : {"strength"}, optional
        Give stronger nodes larger glyphs.
    labels : bool, default False
        Name the nodes wherever there is room, the strongest first.
    top : str, optional
        Draw the strongest edges: a share such as 2%, or the least weight.
    colours : str, optional
        A colour map of matplotlib's, or colours to blend. It is for the nodes if their
        strength colours them, and otherwise for the edges' weights.
    limits : str or list, optional
        The two ends of the colour bar, such as 0,500. An end may be `auto`.
    centre : float, optional
        The value from which colours diverge.
    log : bool, optional
        A logarithmic colour scale. If unset, it is used where a few values dwarf the rest.
    show : {"connections", "path", "tree", "unchanged"}, default 'connections'
        What to draw for the selection: its edges, the shortest path through it, or its
        shortest-path tree.
    hops : int, optional
        Cut the tree after this many hops.
    reach : float, default 1.0
        Cut the tree at this share of its greatest distance.

    Returns
    -------
    Embedding
        Its main table has each node's x, y and z.

    Examples
    --------
    >>> import napari_sdd as sdd
    >>> space = sdd.embed("sample_data/synthetic-structural.csv", kind="structural")
    >>> space.restyle(turn=30).save("space.svg")
    """

def embed_series(
    networks: Any,
    atlas: Any = ...,
    *,
    titles: Sequence[str] | None = ...,
    node_names: Any = ...,
    column_names: Any = ...,
    directed: bool | None = ...,
    node_groups: Any = ...,
    matches: Any = ...,
    select: str | Sequence[str] = ...,
    average: Literal["mean", "trimmed", "median"] = ...,
    damping: float | None = ...,
    colour_by: str | float | None = ...,
    trace: str | float | Iterable[Any] = ...,
    clouds: bool = ...,
    hulls: bool = ...,
    hull_share: int = ...,
    arrows: bool = ...,
    chance: bool = ...,
    columns: int | None = ...,
) -> SeriesEmbedding:
    """Project a series of networks into one space, to trace groups of nodes through it.

    Parameters
    ----------
    networks : list, dict or array
        A network for each step, a dict from titles to networks, or a 3D stack. Each is whatever
        `read_network` takes or returns.
    atlas : Atlas, path or nibabel image, optional
        The atlas whose regions the rows name. It gives groupings.
    node_names : path or list, optional
        The rows' names: one file or list for all steps, or a list with one for each.
    node_groups : path, DataFrame, dict or list, optional
        The nodes' groups, with a column for each grouping.
    average : {"mean", "trimmed", "median"}, default 'mean'
        How to average the matrices. A trimmed mean drops the lowest and the highest fifth.
    damping : float, optional
        Damp directions of the average that are weaker than this share of its strongest,
        which removes magnified noise. 0 gives the exact solution. If unset, it is chosen
        from the data.
    column_names : path, or what the file would hold, optional
        The names of the columns of a rectangular matrix.
    directed : bool, optional
        Whether edges have a direction. If unset, the data decides.
    select : object, optional
        Nodes to mark and name.
    matches : path, or what the file would hold, optional
        Corrections to the matching, in the columns row and region. An edited match report
        will do.
    titles : object, optional
        The panels' titles. By default, the files' names.
    colour_by : str, optional
        The grouping whose groups are traced in colour. By default, the first.
    trace : str or list, optional
        The groups to trace. By default, the largest few.
    clouds : bool, default True
        Draw each traced group's density.
    hulls : bool, default False
        Draw a hull round each traced group's central nodes.
    hull_share : int, default 50
        Percentage of a group that its hull holds: the nearest by Mahalanobis distance.
    arrows : bool, default False
        Draw an arrow from each traced group's centre at the step before.
    chance : bool, default True
        Show how far a node moves by chance and, with arrows, how far each group's centre
        does.
    columns : int, optional
        Panels per row.

    Returns
    -------
    SeriesEmbedding
        Its main table has each node's x and y at each step.

    Examples
    --------
    >>> import napari_sdd as sdd
    >>> steps = [f"sample_data/synthetic-step-{n}.csv" for n in (1, 2, 3, 4)]
    >>> sdd.embed_series(steps).save("series.svg")
    """

def flatten(
    atlas: Any,
    network: Any = ...,
    values: Any = ...,
    *,
    background_regions: int | None = ...,
    background_by: Literal["size", "edges"] = ...,
    top: str | float | None = ...,
    edges: Literal["auto", "direct", "organic", "orthogonal", "bundled"] = ...,
    style: Literal["atlas", "colourblind", "greyscale", "no-background"] = ...,
    muted: bool = ...,
    colour_by: str | float | None = ...,
    size_by: str | float | None = ...,
    labels: str | float | Iterable[Any] = ...,
    label_text: Literal["acronym", "name"] = ...,
    label_size: float | None = ...,
    legend: bool = ...,
    colours: str | float | None = ...,
    limits: str | float | Iterable[Any] = ...,
    centre: float | None = ...,
    log: bool | None = ...,
    bar_title: str | float | None = ...,
    show: str | float | Iterable[Any] = ...,
    split: str | float | Iterable[Any] = ...,
    view: Literal["auto", "transversal", "sagittal", "coronal", "unfolded", "lateral-medial"] = ...,
    method: Literal["fitted", "forces", "projection"] = ...,
    cells: Literal["territories", "voronoi"] | None = ...,
    base: Any = ...,
    side: Literal["both", "L", "R"] = ...,
    closeness: Literal["contact", "distance"] = ...,
    level: Any = ...,
    detail: int | None = ...,
    only: str | float | Iterable[Any] = ...,
    collapse: str | float | Iterable[Any] = ...,
    expand: str | float | Iterable[Any] = ...,
    shadow_ratio: float | None = ...,
    columns: int | None = ...,
    repulsion: float = ...,
    edge_length: float = ...,
    elasticity: float = ...,
    triangulate: bool = ...,
    subjects: Any = ...,
    value: str | float | Iterable[Any] = ...,
    subject: str | float | None = ...,
    region_column: str | float | None = ...,
    side_codes: str | float | Iterable[Any] = ...,
    missing: str | float | Iterable[Any] = ...,
    absent: Literal["missing", "zero"] | None = ...,
    parents: Literal["own", "inclusive"] | None = ...,
    combine: Literal["sum", "mean"] | None = ...,
    per: str | float | None = ...,
    by: str | float | None = ...,
    mark: str | float | None = ...,
    mask: str | float | None = ...,
) -> FlatMap:
    """Lay an atlas out as a flat map, with a network or values per region on it.

    Parameters
    ----------
    atlas : Atlas, path or nibabel image
        The atlas, or whatever `read_atlas` takes.
    network : Network, optional
        The network, or whatever `read_network` takes. Without it or values, `level` gives the nodes.
    values : Values, optional
        The values to paint, or whatever `read_values` takes. Their regions become nodes.
    background_regions : int, optional
        Number of outlined regions in the background, per side. If unset, up to 12 whole
        divisions.
    background_by : {"size", "edges"}, default 'size'
        Divide the background where regions are large, or where they have many edges.
    top : str, optional
        Edges to draw: the strongest share, such as 2%, or the least absolute weight, such
        as 0.3. If unset, one edge per node, and at least 100.
    edges : {"auto", "direct", "organic", "orthogonal", "bundled"}, default 'auto'
        How edges run. auto is organic on sparse maps and direct on dense ones.
    style : {"atlas", "colourblind", "greyscale", "no-background"}, default 'atlas'
        The atlas's colours, colours safe for colour-blind readers, greys, or the outline
        alone.
    muted : bool, default True
        Pale cells, so that nodes and edges stand out.
    colour_by : str, optional
        Colour nodes by a column of the region or node table, or by degree, strength,
        clustering, betweenness or community.
    size_by : str, optional
        Size nodes by such a column or measure.
    labels : str or list, optional
        Regions to name: all (the default), none, edges for those with an edge, or a list of
        regions.
    label_text : {"acronym", "name"}, default 'acronym'
        Label regions with acronyms or with full names.
    label_size : float, optional
        Size of the labels in points on the page. If unset, it suits the cells.
    legend : bool, default True
        Draw the legend.
    colours : str, optional
        A colour map of matplotlib's, such as magma or RdBu_r; colours to blend, such as
        white,red; or `categories`. It colours values, or else a column on the nodes, or
        else the edges.
    limits : str or list, optional
        The two ends of the colour bar, such as 0,500. An end may be `auto`.
    centre : float, optional
        The value from which colours diverge.
    log : bool, optional
        A logarithmic colour scale. If unset, it is used where a few values dwarf the rest.
    bar_title : str, optional
        The title of the colour bar.
    show : str or list, optional
        The panels to draw, in this order. If unset, all.
    split : str or list, optional
        Two panels to draw as one brain: the first on the left, the second on the right.
    view : {"auto", "transversal", "sagittal", "coronal", "unfolded", "lateral-medial"}, default 'auto'
        Look from above, from the left or from behind; open each side's cortex out flat; or
        see it inflated, from outside and from the midline. auto unfolds a human cortex, and
        shows other atlases from above.
    method : {"fitted", "forces", "projection"}, default 'fitted'
        Fit nodes into the brain's outline, spread them by forces, or only project them.
    cells : {"territories", "voronoi"}, optional
        Territories that are sized by volume, or the paper's Voronoi cells. If unset,
        territories with the method fitted, and Voronoi cells with the others.
    base : path, or what the file would hold, optional
        A saved whole-brain map whose cells to use, or `none` to solve the map afresh. If
        unset, the Allen mouse has its reference map.
    side : {"both", "L", "R"}, default 'both'
        Draw both hemispheres, or one at the full size of the page.
    closeness : {"contact", "distance"}, default 'contact'
        Keep together the regions that touch, or those whose centres are near.
    level : object, optional
        The regions to show: summary (Allen's summary structures, or else the base map's),
        divisions, labels, or a table of your own regions, whose column `group` merges them.
        If unset, the regions of the data, and without data summary.
    detail : int, optional
        Merge regions up the hierarchy until there are at most this many per side.
    only : str or list, optional
        Keep the nodes within these regions; the rest become shadows.
    collapse : str or list, optional
        Show each of these regions as one node per side.
    expand : str or list, optional
        Show the subregions of these regions, whatever the detail.
    shadow_ratio : float, optional
        Area of the rest of the brain over that of the network; 0 shows the network alone.
        If unset, nodes stay where they are on the whole-brain map.
    columns : int, optional
        Panels per row.
    repulsion : float, default 1.0
        Method forces: how hard nodes push each other.
    edge_length : float, default 1.0
        Method forces: the distance that close regions seek, in even spacings.
    elasticity : float, default 1.0
        Method forces: how hard close regions pull.
    triangulate : bool, default True
        Method forces: even out the spacing in a second pass.
    subjects : path, or what the file would hold, optional
        A row per subject, with its group, age and so on.
    value : str or list, optional
        The columns to show; several get a panel each.
    subject : str, optional
        The column that names the animal or person; `columns` or `file` if each has its own;
        a pattern such as `{id}_*` that finds it in the names of sections; or `none` if all
        are of one brain.
    region_column : str, optional
        The column that names the regions.
    side_codes : str or list, optional
        What a column of sides writes for left and for right, such as 1,2. Anything else is
        both.
    missing : str or list, optional
        The codes for a missing number, such as -999,0. `none` says that every other number
        is real.
    absent : {"missing", "zero"}, optional
        What a region counts as in a subject that has no row for it.
    parents : {"own", "inclusive"}, optional
        Whether a parent's number leaves its children out, or holds them.
    combine : {"sum", "mean"}, optional
        How regions merge: counts add, and other measures take a mean weighted by volume.
    per : str, optional
        Divide by `volume` (the table's own, or else the `atlas-volume`), by each subject's
        `total` (a column of that name, or else the `regions-total`), by another column, or
        by a column of the subjects.
    by : str, optional
        A panel for each group or subject in this column, with its mean.
    mark : str, optional
        Star the regions that pass a test: a column of 0 and 1, of p-values (below 0.05), or
        a condition such as `q<0.01`. In `*_sig`, the * is each value's name.
    mask : str, optional
        Colour only the regions that pass such a test.

    Returns
    -------
    FlatMap
        It needs no atlas to be drawn, restyled or saved.

    Examples
    --------
    >>> import napari_sdd as sdd
    >>> atlas = "sample_data/desikan-killiany.nii.gz"
    >>> flat = sdd.flatten(atlas, "sample_data/synthetic-structural.csv", top="25%")
    >>> flat.save("map.svg")
    >>> len(flat.edge_table())
    171
    """

def flatten_together(
    atlas: Any,
    networks: Sequence[Any],
    values: Any = ...,
    *,
    background_regions: int | None = ...,
    background_by: Literal["size", "edges"] = ...,
    top: str | float | None = ...,
    edges: Literal["auto", "direct", "organic", "orthogonal", "bundled"] = ...,
    style: Literal["atlas", "colourblind", "greyscale", "no-background"] = ...,
    muted: bool = ...,
    colour_by: str | float | None = ...,
    size_by: str | float | None = ...,
    labels: str | float | Iterable[Any] = ...,
    label_text: Literal["acronym", "name"] = ...,
    label_size: float | None = ...,
    legend: bool = ...,
    colours: str | float | None = ...,
    limits: str | float | Iterable[Any] = ...,
    centre: float | None = ...,
    log: bool | None = ...,
    bar_title: str | float | None = ...,
    show: str | float | Iterable[Any] = ...,
    split: str | float | Iterable[Any] = ...,
    view: Literal["auto", "transversal", "sagittal", "coronal", "unfolded", "lateral-medial"] = ...,
    method: Literal["fitted", "forces", "projection"] = ...,
    cells: Literal["territories", "voronoi"] | None = ...,
    base: Any = ...,
    side: Literal["both", "L", "R"] = ...,
    closeness: Literal["contact", "distance"] = ...,
    level: Any = ...,
    detail: int | None = ...,
    only: str | float | Iterable[Any] = ...,
    collapse: str | float | Iterable[Any] = ...,
    expand: str | float | Iterable[Any] = ...,
    shadow_ratio: float | None = ...,
    columns: int | None = ...,
    repulsion: float = ...,
    edge_length: float = ...,
    elasticity: float = ...,
    triangulate: bool = ...,
    subjects: Any = ...,
    value: str | float | Iterable[Any] = ...,
    subject: str | float | None = ...,
    region_column: str | float | None = ...,
    side_codes: str | float | Iterable[Any] = ...,
    missing: str | float | Iterable[Any] = ...,
    absent: Literal["missing", "zero"] | None = ...,
    parents: Literal["own", "inclusive"] | None = ...,
    combine: Literal["sum", "mean"] | None = ...,
    per: str | float | None = ...,
    by: str | float | None = ...,
    mark: str | float | None = ...,
    mask: str | float | None = ...,
) -> MapPanels:
    """Lay several networks out on one map, to show them as a panel each or as a difference.

    Parameters
    ----------
    atlas : Atlas, path or nibabel image
        The atlas, or whatever `read_atlas` takes.
    networks : list of Network
        The networks, or whatever `read_network` takes.
    values : Values, optional
        The values to paint on each, or whatever `read_values` takes.
    background_regions : int, optional
        Number of outlined regions in the background, per side. If unset, up to 12 whole
        divisions.
    background_by : {"size", "edges"}, default 'size'
        Divide the background where regions are large, or where they have many edges.
    top : str, optional
        Edges to draw: the strongest share, such as 2%, or the least absolute weight, such
        as 0.3. If unset, one edge per node, and at least 100.
    edges : {"auto", "direct", "organic", "orthogonal", "bundled"}, default 'auto'
        How edges run. auto is organic on sparse maps and direct on dense ones.
    style : {"atlas", "colourblind", "greyscale", "no-background"}, default 'atlas'
        The atlas's colours, colours safe for colour-blind readers, greys, or the outline
        alone.
    muted : bool, default True
        Pale cells, so that nodes and edges stand out.
    colour_by : str, optional
        Colour nodes by a column of the region or node table, or by degree, strength,
        clustering, betweenness or community.
    size_by : str, optional
        Size nodes by such a column or measure.
    labels : str or list, optional
        Regions to name: all (the default), none, edges for those with an edge, or a list of
        regions.
    label_text : {"acronym", "name"}, default 'acronym'
        Label regions with acronyms or with full names.
    label_size : float, optional
        Size of the labels in points on the page. If unset, it suits the cells.
    legend : bool, default True
        Draw the legend.
    colours : str, optional
        A colour map of matplotlib's, such as magma or RdBu_r; colours to blend, such as
        white,red; or `categories`. It colours values, or else a column on the nodes, or
        else the edges.
    limits : str or list, optional
        The two ends of the colour bar, such as 0,500. An end may be `auto`.
    centre : float, optional
        The value from which colours diverge.
    log : bool, optional
        A logarithmic colour scale. If unset, it is used where a few values dwarf the rest.
    bar_title : str, optional
        The title of the colour bar.
    show : str or list, optional
        The panels to draw, in this order. If unset, all.
    split : str or list, optional
        Two panels to draw as one brain: the first on the left, the second on the right.
    view : {"auto", "transversal", "sagittal", "coronal", "unfolded", "lateral-medial"}, default 'auto'
        Look from above, from the left or from behind; open each side's cortex out flat; or
        see it inflated, from outside and from the midline. auto unfolds a human cortex, and
        shows other atlases from above.
    method : {"fitted", "forces", "projection"}, default 'fitted'
        Fit nodes into the brain's outline, spread them by forces, or only project them.
    cells : {"territories", "voronoi"}, optional
        Territories that are sized by volume, or the paper's Voronoi cells. If unset,
        territories with the method fitted, and Voronoi cells with the others.
    base : path, or what the file would hold, optional
        A saved whole-brain map whose cells to use, or `none` to solve the map afresh. If
        unset, the Allen mouse has its reference map.
    side : {"both", "L", "R"}, default 'both'
        Draw both hemispheres, or one at the full size of the page.
    closeness : {"contact", "distance"}, default 'contact'
        Keep together the regions that touch, or those whose centres are near.
    level : object, optional
        The regions to show: summary (Allen's summary structures, or else the base map's),
        divisions, labels, or a table of your own regions, whose column `group` merges them.
        If unset, the regions of the data, and without data summary.
    detail : int, optional
        Merge regions up the hierarchy until there are at most this many per side.
    only : str or list, optional
        Keep the nodes within these regions; the rest become shadows.
    collapse : str or list, optional
        Show each of these regions as one node per side.
    expand : str or list, optional
        Show the subregions of these regions, whatever the detail.
    shadow_ratio : float, optional
        Area of the rest of the brain over that of the network; 0 shows the network alone.
        If unset, nodes stay where they are on the whole-brain map.
    columns : int, optional
        Panels per row.
    repulsion : float, default 1.0
        Method forces: how hard nodes push each other.
    edge_length : float, default 1.0
        Method forces: the distance that close regions seek, in even spacings.
    elasticity : float, default 1.0
        Method forces: how hard close regions pull.
    triangulate : bool, default True
        Method forces: even out the spacing in a second pass.
    subjects : path, or what the file would hold, optional
        A row per subject, with its group, age and so on.
    value : str or list, optional
        The columns to show; several get a panel each.
    subject : str, optional
        The column that names the animal or person; `columns` or `file` if each has its own;
        a pattern such as `{id}_*` that finds it in the names of sections; or `none` if all
        are of one brain.
    region_column : str, optional
        The column that names the regions.
    side_codes : str or list, optional
        What a column of sides writes for left and for right, such as 1,2. Anything else is
        both.
    missing : str or list, optional
        The codes for a missing number, such as -999,0. `none` says that every other number
        is real.
    absent : {"missing", "zero"}, optional
        What a region counts as in a subject that has no row for it.
    parents : {"own", "inclusive"}, optional
        Whether a parent's number leaves its children out, or holds them.
    combine : {"sum", "mean"}, optional
        How regions merge: counts add, and other measures take a mean weighted by volume.
    per : str, optional
        Divide by `volume` (the table's own, or else the `atlas-volume`), by each subject's
        `total` (a column of that name, or else the `regions-total`), by another column, or
        by a column of the subjects.
    by : str, optional
        A panel for each group or subject in this column, with its mean.
    mark : str, optional
        Star the regions that pass a test: a column of 0 and 1, of p-values (below 0.05), or
        a condition such as `q<0.01`. In `*_sig`, the * is each value's name.
    mask : str, optional
        Colour only the regions that pass such a test.

    Returns
    -------
    MapPanels
        Its `maps` are in the order of the networks.

    Examples
    --------
    >>> import napari_sdd as sdd
    >>> atlas = "sample_data/desikan-killiany.nii.gz"
    >>> steps = [f"sample_data/synthetic-step-{n}.csv" for n in (1, 4)]
    >>> sdd.flatten_together(atlas, steps).difference().save("change.svg")
    """

def load_map(path: str | os.PathLike[str]) -> FlatMap:
    """Open a saved map.

    Parameters
    ----------
    path : path
        A .json file that `FlatMap.save` wrote, in this version or an earlier one.

    Returns
    -------
    FlatMap
        It draws as the map that was saved.

    Examples
    --------
    >>> import napari_sdd as sdd
    >>> sdd.flatten("sample_data/desikan-killiany.nii.gz").save("map.json")
    >>> len(sdd.load_map("map.json").node_table())
    83
    """

def measure(
    atlas: Any,
    *,
    image: Any = ...,
    points: Any = ...,
    point_axes: str | None = ...,
    point_unit: str | None = ...,
    to_atlas: Any = ...,
    name: str | None = ...,
    subjects: Any = ...,
    point_columns: str | float | Iterable[Any] = ...,
    point_origin: str | float | Iterable[Any] = ...,
    point_types: str | float | Iterable[Any] = ...,
    points_outside: Literal["ignore"] | None = ...,
    value: str | float | Iterable[Any] = ...,
    subject: str | float | None = ...,
    region_column: str | float | None = ...,
    side_codes: str | float | Iterable[Any] = ...,
    missing: str | float | Iterable[Any] = ...,
    absent: Literal["missing", "zero"] | None = ...,
    parents: Literal["own", "inclusive"] | None = ...,
    combine: Literal["sum", "mean"] | None = ...,
    per: str | float | None = ...,
    by: str | float | None = ...,
    mark: str | float | None = ...,
    mask: str | float | None = ...,
) -> Values:
    """Take the mean of an image, or count points, in each region.

    Parameters
    ----------
    atlas : Atlas, path or nibabel image
        The atlas, or whatever `read_atlas` takes.
    image : path, nibabel image or array, or a list of such
        An image that is registered to the atlas. A list has one for each subject.
    points : path, DataFrame, dict or array, or a list of such
        A row for each point. A list has a table for each subject.
    to_atlas : array, optional
        The 4 × 4 matrix from the points' coordinates, or the image's indices, to the atlas's indices.
    name : str, optional
        What the values are called.
    point_columns : str or list, optional
        The three columns that hold the coordinates, by heading or number.
    point_axes : str, optional
        The direction that each coordinate of the points runs towards.
    point_unit : str, optional
        voxel, um, mm, or a voxel size such as 25um.
    point_origin : str or list, optional
        Where the points have their zero: at the Allen mouse's bregma, or at these
        coordinates, in the points' own axes and unit.
    point_types : str or list, optional
        Count only the points with these entries in the column `type`.
    points_outside : {"ignore"}, optional
        Go on although most points lie in no region of the atlas.
    subjects : path, or what the file would hold, optional
        A row per subject, with its group, age and so on.
    value : str or list, optional
        The columns to show; several get a panel each.
    subject : str, optional
        The column that names the animal or person; `columns` or `file` if each has its own;
        a pattern such as `{id}_*` that finds it in the names of sections; or `none` if all
        are of one brain.
    region_column : str, optional
        The column that names the regions.
    side_codes : str or list, optional
        What a column of sides writes for left and for right, such as 1,2. Anything else is
        both.
    missing : str or list, optional
        The codes for a missing number, such as -999,0. `none` says that every other number
        is real.
    absent : {"missing", "zero"}, optional
        What a region counts as in a subject that has no row for it.
    parents : {"own", "inclusive"}, optional
        Whether a parent's number leaves its children out, or holds them.
    combine : {"sum", "mean"}, optional
        How regions merge: counts add, and other measures take a mean weighted by volume.
    per : str, optional
        Divide by `volume` (the table's own, or else the `atlas-volume`), by each subject's
        `total` (a column of that name, or else the `regions-total`), by another column, or
        by a column of the subjects.
    by : str, optional
        A panel for each group or subject in this column, with its mean.
    mark : str, optional
        Star the regions that pass a test: a column of 0 and 1, of p-values (below 0.05), or
        a condition such as `q<0.01`. In `*_sig`, the * is each value's name.
    mask : str, optional
        Colour only the regions that pass such a test.

    Returns
    -------
    Values
        They can be painted by `flatten` or tested by `compare`.

    Examples
    --------
    >>> import napari_sdd as sdd
    >>> atlas = "sample_data/desikan-killiany.nii.gz"
    >>> cells = {"x": [-25, -24, 25], "y": [-20, -20, -20], "z": [-15, -15, -15]}
    >>> counts = sdd.measure(atlas, points=cells, point_axes="RAS", point_unit="mm")
    >>> int(counts.table().sum().sum())
    3
    """

def read_atlas(
    path: Any,
    regions: Any = ...,
    axes: str | None = ...,
    *,
    spacing: float | Sequence[float] | None = ...,
    surface: Any = ...,
) -> Atlas:
    """Read a label volume, a surface parcellation, a BrainGlobe atlas, or a table of centres.

    Parameters
    ----------
    path : path, nibabel image, array, DataFrame or Atlas
        A file, or a BrainGlobe atlas by its folder or name. An array needs `axes`, or comes as a pair with
        its affine. Centres may be a DataFrame, or a dict from names to positions. Of a surface's two label
        files, one finds the other. Images or arrays come in a dict with the keys "left" and "right".
    regions : path, DataFrame or dict, optional
        The names, colours and hierarchy of the labels. By default they are looked for beside the volume, and
        "none" uses none.
    surface : path, GiftiImage or pair of vertices and triangles, or a list of two, optional
        The meshes of a .annot, .label.gii or .dlabel.nii atlas. fsaverage5 is built in.
    axes : str, optional
        The direction that each array axis runs towards. It overrides the file's header.
    spacing : object, optional
        The voxel size along each array axis. It overrides the file's header.

    Returns
    -------
    Atlas
        Its voxels are counted at first use.

    Examples
    --------
    >>> import napari_sdd as sdd
    >>> atlas = sdd.read_atlas("sample_data/desikan-killiany.nii.gz")
    >>> atlas.name
    'desikan-killiany.nii.gz'
    """

def read_network(
    source: Any,
    atlas: Any,
    contra: Any = ...,
    node_names: Names | None = ...,
    nodes: Any = ...,
    *,
    column_names: Names | None = ...,
    matches: Any = ...,
    directed: bool | None = ...,
) -> Network:
    """Read a network, and match its rows to the atlas's regions.

    Parameters
    ----------
    source : path, DataFrame, dict, array or networkx graph
        A matrix (a row is a source), an edge list, GraphML or .pconn.nii. `FILE#NAME` picks a sheet, a
        variable or a weight. With `nodes` it connects neurons, and may be None.
    atlas : Atlas, path or nibabel image
        The atlas, or whatever `read_atlas` takes.
    node_names : path, or what the file would hold, optional
        The names of the rows of a matrix that has none.
    column_names : path, or what the file would hold, optional
        The names of the columns of a rectangular matrix.
    directed : bool, optional
        Whether edges have a direction. If unset, the data decides.
    contra : path, or what the file would hold, optional
        The network's edges to the other hemisphere.
    nodes : path, or what the file would hold, optional
        A table that puts neurons into regions.
    matches : path, or what the file would hold, optional
        Corrections to the matching, in the columns row and region. An edited match report
        will do.

    Returns
    -------
    Network
        Its `report` shows how each row was matched.

    Examples
    --------
    >>> import napari_sdd as sdd
    >>> atlas = "sample_data/desikan-killiany.nii.gz"
    >>> network = sdd.read_network("sample_data/synthetic-structural.csv", atlas)
    >>> len(network.edges)
    672
    """

def read_neurites(
    skeletons: Any = ...,
    synapses: Any = ...,
    names: Any = ...,
    *,
    unit: str | None = ...,
    from_soma: bool = ...,
    root: Mapping[Any, int | str] | Sequence[str] | None = ...,
    spacing: Any = ...,
    labels: Sequence[int] = ...,
    synthetic: int | None = ...,
    seed: int = ...,
    where: str | Sequence[str] | None = ...,
    around: str | None = ...,
    sort: str | Sequence[str] | None = ...,
    pivot: str | None = ...,
    rows: int | None = ...,
    columns: int | None = ...,
    scale: Literal["each", "common"] = ...,
    colour_by: str | float = ...,
    legend: bool = ...,
) -> Neurites:
    """Read skeletons and their synapses, to draw as subway maps and to list who connects to whom.

    Parameters
    ----------
    skeletons : path, DataFrame or array, or a list or dict of such
        SWC files, CATMAID JSON or folders of them; tables of nodes, or arrays of SWC's seven columns; or a
        label volume, which is traced.
    synapses : path or DataFrame, or a list of such, optional
        Tables of synapses, or folders of them.
    root : dict or list of str, optional
        Other nodes to measure from: by neurite, a node's id or "soma"; or texts such as "A02n:4711".
    spacing : float, sequence or array, optional
        For a label volume, the voxel size along z, y and x, or a 4 × 4 matrix from voxels to those axes. By
        default it is what the volume states.
    labels : list of int, optional
        The labels of the volume to trace. By default, all.
    names : path, or what the file would hold, optional
        The neurons' id, name and any further attributes.
    unit : str, optional
        The unit of the coordinates, such as nm, um or '8 nm'.
    from_soma : bool, default False
        Measure from the soma where it is not the file's root.
    synthetic : int, optional
        Generate this many synthetic neurons instead.
    seed : int, default 0
        The seed of the synthetic neurons.
    where : object, optional
        Keep what passes, as in 'inputs>10', 'cable>50um' or 'name=A09*'.
    around : str, optional
        Keep this neurite, its partners, and theirs.
    sort : object, optional
        Attributes to sort by; a minus before one reverses it.
    pivot : str, optional
        Order by synapses shared with this neurite, and scale by its length.
    rows : int, optional
        Most rows of branches per neurite; shorter branches collapse. If unset, as many as
        fit a page.
    columns : int, optional
        Columns of neurites. If unset, two for more than eight.
    scale : {"each", "common"}, default 'each'
        Let each neurite fill the width, or draw all to the scale of the longest. With a
        pivot, all share a scale that holds it and every synapse with it.
    colour_by : str, default 'direction'
        What colours the synapses: direction, partner, branch order, compartment, a column
        of the synapses, or an attribute of the partner.
    legend : bool, default True
        Explain the lines and symbols below the figure.

    Returns
    -------
    Neurites
        Its tables list connected pairs, multiple hits and distances.

    Examples
    --------
    >>> import napari_sdd as sdd
    >>> neurons = sdd.read_neurites(synthetic=4)
    >>> neurons.save("subway.svg")
    """

def read_values(
    source: Any,
    atlas: Any,
    *,
    subjects: Any = ...,
    matches: Any = ...,
    value: str | float | Iterable[Any] = ...,
    subject: str | float | None = ...,
    region_column: str | float | None = ...,
    side_codes: str | float | Iterable[Any] = ...,
    missing: str | float | Iterable[Any] = ...,
    absent: Literal["missing", "zero"] | None = ...,
    parents: Literal["own", "inclusive"] | None = ...,
    combine: Literal["sum", "mean"] | None = ...,
    per: str | float | None = ...,
    by: str | float | None = ...,
    mark: str | float | None = ...,
    mask: str | float | None = ...,
) -> Values:
    """Read numbers per region.

    Parameters
    ----------
    source : path, DataFrame, Series, dict or array, or a list of such
        A long or a wide table. Several may be one for each subject or side. A CIFTI or GIFTI file, or its
        nibabel image, gives its parcels' numbers, or the mean of each region's vertices.
    atlas : Atlas, path, nibabel image or FlatMap
        The atlas whose regions the table names, or a finished map of it.
    subjects : path, or what the file would hold, optional
        A row per subject, with its group, age and so on.
    value : str or list, optional
        The columns to show; several get a panel each.
    subject : str, optional
        The column that names the animal or person; `columns` or `file` if each has its own;
        a pattern such as `{id}_*` that finds it in the names of sections; or `none` if all
        are of one brain.
    region_column : str, optional
        The column that names the regions.
    side_codes : str or list, optional
        What a column of sides writes for left and for right, such as 1,2. Anything else is
        both.
    missing : str or list, optional
        The codes for a missing number, such as -999,0. `none` says that every other number
        is real.
    absent : {"missing", "zero"}, optional
        What a region counts as in a subject that has no row for it.
    parents : {"own", "inclusive"}, optional
        Whether a parent's number leaves its children out, or holds them.
    combine : {"sum", "mean"}, optional
        How regions merge: counts add, and other measures take a mean weighted by volume.
    per : str, optional
        Divide by `volume` (the table's own, or else the `atlas-volume`), by each subject's
        `total` (a column of that name, or else the `regions-total`), by another column, or
        by a column of the subjects.
    by : str, optional
        A panel for each group or subject in this column, with its mean.
    mark : str, optional
        Star the regions that pass a test: a column of 0 and 1, of p-values (below 0.05), or
        a condition such as `q<0.01`. In `*_sig`, the * is each value's name.
    mask : str, optional
        Colour only the regions that pass such a test.
    matches : path, or what the file would hold, optional
        Corrections to the matching, in the columns row and region. An edited match report
        will do.

    Returns
    -------
    Values
        They can be painted by `flatten` or tested by `compare`.

    Examples
    --------
    >>> import napari_sdd as sdd
    >>> atlas = "sample_data/desikan-killiany.nii.gz"
    >>> values = sdd.read_values("sample_data/synthetic-thickness.csv", atlas)
    >>> values.table().shape
    (48, 68)
    """

def slice_figure(
    flat: Layout, atlas: Any, slices: float | str | Iterable[float | str], plane: str = ...
) -> SliceFigure:
    """Draw slices of the atlas in the map's colours, and mark on the map the regions that each cuts.

    Parameters
    ----------
    flat : FlatMap
        The map.
    atlas : Atlas, path, nibabel image or None
        The map's atlas. With None, it is read again from its file.
    slices : str or list, optional
        Draw slices with the map: at these positions in mm, or through these regions at
        their largest. In the Allen mouse, a position may be from bregma, as in bregma-1.2.
    plane : {"coronal", "sagittal", "horizontal"}, default 'coronal'
        The plane of the slices.

    Returns
    -------
    SliceFigure
        Its table lists the regions that are cut.

    Examples
    --------
    >>> import napari_sdd as sdd
    >>> atlas = "sample_data/desikan-killiany.nii.gz"
    >>> sdd.slice_figure(sdd.flatten(atlas), atlas, [-12, "AMY"]).save("slices.svg")
    """

def trace(
    atlas: Any,
    points: Any,
    *,
    point_axes: str | None = ...,
    point_unit: str | None = ...,
    to_atlas: Any = ...,
    name: str | None = ...,
    point_columns: str | float | Iterable[Any] = ...,
    point_origin: str | float | Iterable[Any] = ...,
    point_types: str | float | Iterable[Any] = ...,
    points_outside: Literal["ignore"] | None = ...,
) -> Track:
    """Follow straight lines from each point to the next, and list the regions that they pass.

    Parameters
    ----------
    atlas : Atlas, path or nibabel image
        The atlas, or whatever `read_atlas` takes.
    points : path, DataFrame, dict or array
        A row for each point, in order.
    to_atlas : array, optional
        The 4 × 4 matrix from the coordinates to the atlas's voxel indices, in place of axes and unit.
    name : str, optional
        What the track is called.
    point_columns : str or list, optional
        The three columns that hold the coordinates, by heading or number.
    point_axes : str, optional
        The direction that each coordinate of the points runs towards.
    point_unit : str, optional
        voxel, um, mm, or a voxel size such as 25um.
    point_origin : str or list, optional
        Where the points have their zero: at the Allen mouse's bregma, or at these
        coordinates, in the points' own axes and unit.
    point_types : str or list, optional
        Count only the points with these entries in the column `type`.
    points_outside : {"ignore"}, optional
        Go on although most points lie in no region of the atlas.

    Returns
    -------
    Track
        Its table has a row for each stretch within one region.

    Examples
    --------
    >>> import napari_sdd as sdd
    >>> atlas = "sample_data/desikan-killiany.nii.gz"
    >>> probe = [(-28, 0, 4), (-10, -20, 8)]
    >>> sdd.trace(atlas, probe, point_axes="RAS", point_unit="mm").save("track.csv")
    """
