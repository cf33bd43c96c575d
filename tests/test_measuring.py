"""Images, points and tracks, against numpy on the same voxels."""

from collections import Counter
from itertools import pairwise, permutations

import nibabel
import nrrd
import numpy as np
import pandas as pd
import pytest
from brains import brain_labels, brain_regions
from command_line import napari_sdd
from scipy.ndimage import gaussian_filter

from napari_sdd import Atlas, InputError, InputWarning, flatten, measure, read_atlas, trace
from napari_sdd.feedback import AmbiguousInputError, listening

LABELS = brain_labels(8, (20, 26, 12))
ATLAS = Atlas.from_labels(LABELS, "RPI", (20, 30, 50), regions=brain_regions(8), unit="µm")
RANDOM = np.random.default_rng(0)
VOXELS = RANDOM.permutation(np.argwhere(LABELS))[:300]
IMAGE = RANDOM.random(LABELS.shape)
MASKS = {
    f"{side} N{label}": (label == LABELS) & ((np.indices(LABELS.shape)[0] >= 10) == (side == "R"))
    for label in range(1, 9)
    for side in "LR"
}
COUNTS = {name: mask[tuple(VOXELS.T)].sum() for name, mask in MASKS.items()}


def numbers(values, subject=0):
    return values.table().iloc[subject].to_dict()


@pytest.mark.parametrize(
    ("axes", "unit", "points"),
    [
        ("RPI", "voxel", VOXELS),
        ("RPI", "um", VOXELS * [20, 30, 50]),
        ("PIL", "mm", ((VOXELS * [-1, 1, 1] + [19.5, 0.5, 0.5]) * [0.02, 0.03, 0.05])[:, [1, 2, 0]]),
        ("RPI", "10um", VOXELS * [2, 3, 5]),
    ],
)
def test_points_in_any_axes_and_unit(axes, unit, points):
    assert numbers(measure(ATLAS, points=points, point_axes=axes, point_unit=unit)) == COUNTS


def test_points_are_asked_about_with_the_reading_that_fits():
    with pytest.raises(InputError, match=r"point_axes='RPI'.*point_unit='um'.*100%.*left from right"):
        measure(ATLAS, points=VOXELS * [20, 30, 50])


def test_points_outside_the_brain_are_reported():
    points = [*VOXELS, (-5, 0, 0), (0, 0, 0), (0, 0, 1), (np.nan, 0, 0)]
    with pytest.warns(
        InputWarning, match="4 of the 304 .* 1 outside the volume, 2 on its background, 1 without"
    ):
        measure(ATLAS, points=points, point_axes="RPI", point_unit="voxel")
    with pytest.raises(InputError, match="300 of the 300"):
        measure(ATLAS, points=VOXELS + 99, point_axes="RPI", point_unit="voxel")


def markers(kind, points):
    rows = "".join(
        f"<Marker><MarkerX>{x}</MarkerX><MarkerY>{y}</MarkerY><MarkerZ>{z}</MarkerZ></Marker>"
        for x, y, z in points
    )
    return f"<Marker_Type><Type>{kind}</Type>{rows}</Marker_Type>"


def test_a_file_of_points_for_each_subject(tmp_path):
    np.save(tmp_path / "a.npy", VOXELS)
    pd.DataFrame({"n": 1, "Z": VOXELS[:, 2], "X": VOXELS[:, 0], "Y": VOXELS[:, 1]}).to_csv(tmp_path / "b.csv")
    np.savetxt(tmp_path / "c.txt", VOXELS)
    xml = markers(1, VOXELS[:7]) + markers(2, VOXELS)
    (tmp_path / "d.xml").write_text(f"<CellCounter_Marker_File>{xml}</CellCounter_Marker_File>")
    files = sorted(tmp_path.iterdir())
    (tmp_path / "mice.csv").write_text("subject,group\nd,x\nc,x\nb,y\na,y")
    with pytest.warns(InputWarning, match="7 markers of type 1"):
        values = measure(
            ATLAS, points=files, point_axes="RPI", point_unit="voxel", subjects=tmp_path / "mice.csv"
        )
    assert [numbers(values, subject) for subject in range(4)] == [COUNTS] * 4
    assert list(values.subjects.columns["group"]) == ["y", "y", "x", "x"]


@pytest.fixture
def placed(tmp_path):
    affine = nibabel.affines.from_matvec(np.diag([2, -2, -2]), [-19, 30, 8])
    image = nibabel.Nifti1Image(LABELS, affine)
    image.header.set_xyzt_units("mm")
    nibabel.save(image, tmp_path / "atlas.nii")
    return read_atlas(tmp_path / "atlas.nii", brain_regions(8)), affine


def test_headings_may_state_the_space(placed):
    atlas, affine = placed
    table = pd.DataFrame(
        nibabel.affines.apply_affine(affine, VOXELS + 0.4), columns=["mni_x", "mni_y", "mni_z"]
    )
    with pytest.warns(InputWarning, match="run towards RAS, in mm"):
        densities = numbers(measure(atlas, points=table, per="volume"))
    assert densities == pytest.approx({name: COUNTS[name] / mask.sum() / 8 for name, mask in MASKS.items()})


def test_an_image_is_placed_by_its_header(placed, tmp_path):
    atlas, affine = placed
    image = nibabel.Nifti1Image(np.pad(IMAGE, 3), affine @ nibabel.affines.from_matvec(np.eye(3), [-3] * 3))
    nibabel.save(image.as_reoriented([[2, -1], [0, 1], [1, -1]]), tmp_path / "image.nii")
    means = numbers(measure(atlas, image=tmp_path / "image.nii"))
    assert means == pytest.approx({name: IMAGE[mask].mean() for name, mask in MASKS.items()})


@pytest.mark.parametrize("times", [1, 2])
def test_the_sum_of_an_image_is_the_same_on_a_finer_atlas(times):
    atlas = Atlas.from_labels(np.kron(LABELS, np.ones((times,) * 3, int)), "RPI", regions=brain_regions(8))
    sums = numbers(measure(atlas, image=IMAGE, combine="sum"))
    assert sums == pytest.approx({name: IMAGE[mask].sum() for name, mask in MASKS.items()})


def test_an_image_of_another_box_is_refused():
    with pytest.raises(InputError, match="does not fill the same box"):
        measure(ATLAS, image=IMAGE.transpose(1, 0, 2))


def test_a_track_passes_what_fine_steps_along_it_pass():
    line = np.array([(-3, 2.2, 5.1), (12.3, 14.9, 7.7), (15.2, 21.4, 3.3)])
    with pytest.warns(InputWarning, match="of the length of the track lies in no region"):
        track = trace(ATLAS, line, point_axes="RPI", point_unit="voxel")
    along = np.r_[0, np.linalg.norm(np.diff(line, axis=0) * [0.02, 0.03, 0.05], axis=1).cumsum()]
    steps = np.linspace(0, along[-1], 20_000)
    voxels = np.rint([np.interp(steps, along, axis) for axis in line.T]).astype(int).clip(0)
    names = np.select([mask[tuple(voxels)] for mask in MASKS.values()], list(MASKS), "")
    starts = np.flatnonzero((names != np.roll(names, 1)) & (names != ""))
    table = track.table()
    assert len(table) > 3 and (table.side + " " + table.region).tolist() == names[starts].tolist()
    np.testing.assert_allclose(table["entry (mm)"], steps[starts], atol=1e-4)
    flat = flatten(ATLAS, track.network, values=track.values)
    assert {(edge.source, edge.target) for edge in flat.edges} == set(pairwise(dict.fromkeys(names[starts])))


def test_the_command_counts_and_traces(placed, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("cells.npy", VOXELS)
    np.save("probe.npy", [(4, 13, 6), (15, 13, 6)])
    space = ("--point-axes", "RPI", "--point-unit", "voxel")
    given = (
        "layout",
        "atlas.nii",
        "--points",
        "cells.npy",
        "--track",
        "probe.npy",
        "--track-table",
        "track.csv",
    )
    assert "--point-axes RPI" in napari_sdd(*given, "-o", "nodes.csv").err
    assert napari_sdd(*given, *space, "-o", "nodes.csv").status == 0
    counts = pd.read_csv("nodes.csv", index_col="id")["count"]
    assert counts.to_dict() == {name.replace("N", ""): count for name, count in COUNTS.items()}
    assert pd.read_csv("track.csv")["length (mm)"].sum() == pytest.approx(22)


def test_brainmappers_cells_and_an_allen_tracer_image(data):
    notes = []
    with listening(notes.append):
        atlas = read_atlas(data / "mouse/annotation_25.nrrd")
        cells = numbers(
            measure(atlas, points=data / "values/brainmapper/points.npy", point_axes="PIR", point_unit="um")
        )
        atlas = read_atlas(data / "mouse/annotation_100.nrrd")
        means = numbers(
            measure(atlas, image=(file := data / "mouse/projection_density_100_exp112596790.nrrd"))
        )
    assert [cells[f"L {name}"] + cells[f"R {name}"] for name in ("VISp2/3", "VISp5")] == [968, 645]
    assert "15 outside the volume, 22 on its background" in " ".join(notes)
    density = nrrd.read(str(file))[0]
    assert means["R CP"] == pytest.approx(density[..., 58:][atlas.volume[..., 58:] == 672].mean(), rel=1e-5)


SPACE = {"point_axes": "RPI", "point_unit": "voxel"}
XYZ = pd.DataFrame(VOXELS, columns=[*"xyz"])


def quietly(*arguments, **keywords):
    with listening(lambda _: None):
        return measure(*arguments, **keywords)


def asked(*arguments, **keywords):
    with pytest.raises(AmbiguousInputError) as raised:
        quietly(*arguments, **keywords)
    return {question.option: question.choices for question in raised.value.questions}


def per_region(values):
    return {name: count for name, count in numbers(values).items() if count}


@pytest.mark.parametrize(
    "points",
    [
        VOXELS.tolist(),
        XYZ,
        XYZ.to_dict("list"),
        XYZ.to_records(index=False),
        XYZ.set_axis(["MarkerX", "MarkerY", "MarkerZ"], axis=1).assign(size=3),
        XYZ.set_axis(["centroid-0", "centroid-1", "centroid-2"], axis=1).assign(label=3),
        XYZ.set_axis(["across", "along", "down"], axis=1),
        pd.DataFrame(VOXELS),
    ],
)
def test_points_in_whatever_python_holds_them(points):
    assert numbers(measure(ATLAS, points=points, **SPACE)) == COUNTS


def test_an_atlas_and_an_image_in_any_form(placed, tmp_path):
    affine = placed[1]
    means = pytest.approx([IMAGE[mask].mean() for mask in MASKS.values()])
    order = [name.replace("N", "") for name in MASKS]
    for atlas in (tmp_path / "atlas.nii", nibabel.load(tmp_path / "atlas.nii")):
        for image in (nibabel.Nifti1Image(IMAGE, affine), (IMAGE, affine), IMAGE):
            assert quietly(atlas, image=image).table().iloc[0][order].tolist() == means
        assert len(trace(atlas, XYZ[:2], **SPACE).table())
    both = quietly(ATLAS, image=[IMAGE, 2 * IMAGE]).table()[list(MASKS)]
    assert (both.loc["2"] - both.loc["1"]).tolist() == means


@pytest.mark.parametrize("order", list(permutations(range(3))))
@pytest.mark.parametrize(
    "headings", [("ML", "AP", "DV"), ("left_right", "anterior_posterior", "dorsoventral")]
)
def test_each_letter_goes_to_the_column_whose_heading_names_its_line(order, headings):
    table = XYZ.set_axis(headings, axis=1).iloc[:, list(order)].assign(size=1)
    for axes in ("".join("RPI"[axis] for axis in order), "PIR"):
        assert numbers(quietly(ATLAS, points=table, point_axes=axes, point_unit="voxel")) == COUNTS


def test_the_order_of_z_y_and_x_is_asked_for_if_both_lie_in_the_brain():
    table = pd.DataFrame([(7, 13, 5)] * 3, columns=[*"zyx"])
    assert asked(ATLAS, points=table, **SPACE) == {"point_columns": ("x,y,z", "z,y,x")}
    for columns, voxel in (("x,y,z", (5, 13, 7)), ("z,y,x", (7, 13, 5)), ("1,2,3", (7, 13, 5))):
        [name] = (name for name, mask in MASKS.items() if mask[voxel])
        assert per_region(measure(ATLAS, points=table, point_columns=columns, **SPACE)) == {name: 3}


def test_all_questions_about_points_come_at_once():
    table = XYZ.add_suffix("_raw").mul(9).join(XYZ.add_suffix("_moved")).assign(type=[1, 2] * 150)
    questions = asked(ATLAS, points=table)
    assert list(questions) == ["point_columns", "point_types", "point_axes", "point_unit"]
    assert questions["point_columns"] == ("x_raw,y_raw,z_raw", "x_moved,y_moved,z_moved")
    answers = {"point_columns": questions["point_columns"][1], "point_types": "1,2"}
    assert numbers(measure(ATLAS, points=table, **answers, **SPACE)) == COUNTS


@pytest.mark.parametrize("pattern", ["{}t", "atlas_{}", "{}_ccf"])
def test_of_raw_and_registered_coordinates_the_registered_are_taken(pattern):
    table = XYZ[::-1].reset_index(drop=True).floordiv(2).join(XYZ.rename(columns=pattern.format))
    with pytest.warns(InputWarning, match="in the atlas's space"):
        assert numbers(measure(ATLAS, points=table, **SPACE)) == COUNTS


def test_the_regions_that_a_tool_names_show_a_wrong_reading():
    names = [ATLAS.regions[label].name for label in LABELS[tuple(VOXELS.T)].tolist()]
    table = XYZ.add_suffix("t").assign(name=names)
    assert numbers(measure(ATLAS, points=table, **SPACE)) == COUNTS
    with pytest.raises(InputError, match="lie in the region that its column name names"):
        measure(ATLAS, points=table, point_axes="RAS", point_unit="voxel")


def cellfinders(folder, suffix, kinds, image="placeholder.tif"):
    """Write points by their type, as brainglobe-utils does."""
    path = folder / f"cells{suffix}"
    rows = [(*point, kind) for kind, points in kinds.items() for point in points.tolist()]
    if suffix == ".csv":
        pd.DataFrame(rows, columns=[*"xyz", "type"], dtype=float).to_csv(path)
    elif suffix == ".yml":
        cells = "".join(f"  - x: {x}\n    y: {y}\n    z: {z}\n    type: {kind}\n" for x, y, z, kind in rows)
        path.write_text(f"CellCounter_Marker_File: true\ncandidate_cells:\n{cells}")
    else:
        body = f"<Image_Properties><Image_Filename>{image}</Image_Filename></Image_Properties>"
        body += "".join(markers(kind, points) for kind, points in kinds.items())
        path.write_text(f"<CellCounter_Marker_File>{body}</CellCounter_Marker_File>")
    return path


@pytest.mark.parametrize("suffix", [".csv", ".xml", ".yml"])
def test_cellfinders_rejected_candidates_are_no_cells(tmp_path, suffix):
    path = cellfinders(tmp_path, suffix, {1: VOXELS[:90], 2: VOXELS, -1: VOXELS[:4]})
    with pytest.warns(InputWarning, match="94 markers of type -1, 1 were left out"):
        assert numbers(measure(ATLAS, points=path, **SPACE)) == COUNTS
    path = cellfinders(tmp_path, suffix, {1: VOXELS})
    assert asked(ATLAS, points=path, **SPACE) == {"point_types": ("1", "2")}
    assert numbers(measure(ATLAS, points=path, point_types="1", **SPACE)) == COUNTS
    assert not per_region(quietly(ATLAS, points=path, point_types="2", **SPACE))


def test_markers_may_be_spaced_out_and_those_in_a_comment_do_not_count(tmp_path):
    text = markers(2, VOXELS).replace(">", ">\n ") + f"<!-- {markers(2, VOXELS[:5])} -->"
    (path := tmp_path / "a.xml").write_text(f"<CellCounter_Marker_File>{text}</CellCounter_Marker_File>")
    assert numbers(measure(ATLAS, points=path, **SPACE)) == COUNTS


def test_the_types_of_cell_counter_are_the_users_own(tmp_path):
    path = cellfinders(tmp_path, ".xml", {1: VOXELS[:90], 2: VOXELS[90:]}, "section.tif")
    assert asked(ATLAS, points=path, **SPACE) == {"point_types": ("1", "2")}
    assert numbers(measure(ATLAS, points=path, point_types=(1, 2), **SPACE)) == COUNTS


@pytest.mark.parametrize(
    ("name", "text", "keywords", "message"),
    [
        ("a.xml", "<CellCounter_Marker_File><Marker_Type>", {}, "a.xml is cut short"),
        ("a.yml", "candidate_cells: [{x: 1, y: 2, type: 2}]", {}, "a.yml has a marker without"),
        ("a.xml", "<svg/>", {}, "a.xml is no XML file of cellfinder"),
        ("a.yml", "cells: [", {}, "a.yml is cut short, damaged or no YAML file of cellfinder"),
        ("a.yml", "- 1", {}, "a.yml is cut short, damaged or no YAML file of cellfinder"),
        ("a.csv", "x,y\n1,2", {}, "a.csv has fewer than three columns"),
        ("a.csv", "x,y,size\n1,2,3", {}, "a.csv has no columns x, y and z"),
        ("a.csv", "x,y,z\n1,2,3\n1,b,3", {}, "a.csv, line 3: y must be a number"),
        ("a.csv", "x,y,z\n1,2,3", {"point_columns": "x,y,w"}, "a.csv has no column 'w'"),
        ("a.csv", "x,y,z\n1,2,3", {"point_columns": "x,y"}, "three different columns"),
        ("a.csv", "x,y,z\n1,2,3", {"point_types": "2"}, "a.csv has no column for type"),
        ("a.csv", "x,y,z\n1,2,3", {"point_origin": "lambda"}, "bregma or three numbers"),
        ("a.csv", "x,y,z\n1,2,3", {"point_origin": "bregma"}, "only for the Allen mouse"),
    ],
)
def test_bad_points_are_refused_with_their_cause(tmp_path, name, text, keywords, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=message):
        measure(ATLAS, points=tmp_path / name, **SPACE, **keywords)


def test_points_that_mostly_miss_the_brain_stop_the_run():
    points = np.vstack([VOXELS, VOXELS + 99, VOXELS - 99])
    assert asked(ATLAS, points=points, **SPACE) == {"points_outside": ("ignore",)}
    with pytest.warns(InputWarning, match="600 of the 900"):
        assert numbers(measure(ATLAS, points=points, points_outside="ignore", **SPACE)) == COUNTS
    with pytest.raises(AmbiguousInputError, match="of the length of the track lies in no region"):
        trace(ATLAS, [(10, 13, 6), (10, 13, 99)], **SPACE)


def test_an_origin_is_added_to_each_point():
    points = (VOXELS + 0.5) * [20, 30, 50] - [200, 90, -10]
    found = measure(ATLAS, points=points, point_axes="RPI", point_unit="um", point_origin=(200, 90, -10))
    assert numbers(found) == COUNTS


@pytest.mark.parametrize(("axes", "size"), [("PIR", 200), ("PIL", 200), ("RAS", 100)])
def test_bregma_in_any_volume_that_fills_the_allen_box(axes, size):
    labels = brain_labels(8, (11400 // size, 13200 // size, 8000 // size))
    voxels = RANDOM.permutation(np.argwhere(labels))[:200]
    stored = {"PIR": labels.transpose(1, 2, 0), "PIL": labels[::-1].transpose(1, 2, 0)}
    atlas = Atlas.from_labels(
        stored.get(axes, labels[:, ::-1, ::-1]), axes, size, regions=brain_regions(8), unit="µm"
    )
    right, back, down = ((voxels + 0.5) * size - [5739, 5400, 332]).T / 1000
    table = {"AP (mm)": -back, "ML (mm)": right, "DV (mm)": down}
    sides = np.where(voxels[:, 0] > (len(labels) - 1) / 2, "R", "L")
    wanted = Counter(f"{side} N{label}" for side, label in zip(sides, labels[tuple(voxels.T)], strict=True))
    assert per_region(quietly(atlas, points=table, point_axes="ARI", point_origin="bregma")) == wanted


def masked(image):
    return np.where(np.indices(LABELS.shape)[1] < 12, image, 0)


@pytest.mark.parametrize("image", [IMAGE - 0.5, IMAGE**2, np.full(LABELS.shape, 5), (IMAGE * 9).round() + 1])
def test_zeros_outside_a_mask_are_asked_about(image):
    assert asked(ATLAS, image=masked(image)) == {"missing": ("0", "none")}
    within = {name: masked(image)[mask] for name, mask in MASKS.items()}
    kept = numbers(measure(ATLAS, image=masked(image), missing="none"))
    assert kept == pytest.approx({name: each.mean() for name, each in within.items()})
    means = {name: each[each != 0].mean() if each.any() else np.nan for name, each in within.items()}
    assert numbers(quietly(ATLAS, image=masked(image), missing=0)) == pytest.approx(means, nan_ok=True)
    sums = numbers(measure(ATLAS, image=masked(image), combine="sum"))
    assert sums == pytest.approx({name: each.sum() for name, each in within.items()})


def test_zeros_of_a_lesion_or_a_tracer_are_measurements():
    spots = np.zeros(LABELS.shape)
    spots[tuple(VOXELS[:3].T)] = 1
    for image in (masked(1.0), gaussian_filter(spots, 1)):
        with pytest.warns(InputWarning, match="That counts as measured"):
            means = numbers(measure(ATLAS, image=image))
        assert means == pytest.approx({name: image[mask].mean() for name, mask in MASKS.items()})


@pytest.mark.parametrize(("code", "image"), [(-1, IMAGE), (-999, IMAGE - 0.5)])
def test_a_code_far_below_an_images_values_is_asked_about(code, image):
    coded = np.where(IMAGE < 0.2, code, image)
    assert asked(ATLAS, image=coded) == {"missing": (str(code), "none")}
    means = {name: image[mask & (IMAGE >= 0.2)].mean() for name, mask in MASKS.items()}
    assert numbers(quietly(ATLAS, image=coded, missing=code)) == pytest.approx(means)


def test_the_command_asks_about_a_mask_and_writes_each_regions_coverage(placed, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    nibabel.save(nibabel.Nifti1Image(masked(5.0), placed[1]), "z.nii")
    given = ("layout", "atlas.nii", "--image", "z.nii", "-o", "nodes.csv", "-o", "map.svg")
    stopped = napari_sdd(*given)
    assert stopped.status == 2 and "--missing 0" in stopped.err and "--missing none" in stopped.err
    assert napari_sdd(*given, "--missing", "0").status == 0
    nodes = pd.read_csv("nodes.csv", index_col="id")
    shares = {name.replace("N", ""): masked(1)[mask].mean() for name, mask in MASKS.items()}
    assert nodes["coverage"].to_dict() == pytest.approx(shares)
    assert nodes["mean"].dropna().to_dict() == {name: 5 for name, share in shares.items() if share}
    assert 0 in shares.values() and "hatch" in (tmp_path / "map.svg").read_text()


@pytest.mark.parametrize("size", [100, 50])
def test_brainmappers_points_keep_their_region_and_side_on_the_institutes_volume(data, size):
    with listening(lambda _: None):
        atlas = read_atlas(data / f"mouse/annotation_{size}.nrrd")
    middle = atlas.volume.shape[2] // 2
    voxels = np.argwhere(atlas.volume[:, :, middle - 6 : middle + 6])[::37] + np.array([0, 0, middle - 6])
    table = pd.DataFrame(voxels).add_prefix("coordinate_atlas_axis_")
    found = numbers(quietly(atlas, points=table, point_unit="voxel"))
    # BrainGlobe calls the second half of the last axis left.
    labels = atlas.volume[tuple(voxels.T)].tolist()
    wanted = Counter(
        f"{'L' if index >= middle else 'R'} {atlas.stem(label)}"
        for index, label in zip(voxels[:, 2], labels, strict=True)
        if len(atlas.places(label)) == 2 and not atlas.regions.children(label)
    )
    assert len(wanted) > 50 and {name: found[name] for name in wanted} == wanted


def test_the_allen_template_and_a_motor_map(data):
    with listening(lambda _: None):
        mouse = read_atlas(data / "mouse/annotation_100.nrrd")
        folder = data / "human/more_atlases"
        human = read_atlas(next(folder.glob("Schaefer*.nii.gz")), next(folder.glob("*_7Net*txt")))
    template = nrrd.read(str(file := data / "mouse/average_template_100.nrrd"))[0]
    wanted = template[..., 58:][mouse.volume[..., 58:] == 672].mean()
    assert numbers(quietly(mouse, image=file))["R CP"] == pytest.approx(wanted)
    assert list(asked(human, image=folder / "image_10426.nii.gz")) == ["missing"]
    means = numbers(quietly(human, image=folder / "image_10426.nii.gz", missing=0))
    assert means["R pPUT"] == pytest.approx(5.24, abs=0.005) and np.isnan(means["R THA-VP"])


@pytest.mark.parametrize(
    ("column", "cells", "message"),
    [("mouse_id", ["m1", "m2"] * 150, "the points of 2 subjects"), ("count", [1, 4] * 150, "counted once")],
)
def test_rows_that_are_not_one_subjects_single_points_are_refused(column, cells, message):
    points = pd.DataFrame(VOXELS, columns=list("xyz"))
    space = {"point_axes": "RPI", "point_unit": "voxel"}
    with pytest.raises(InputError, match=message):
        measure(ATLAS, points=points.assign(**{column: cells}), **space)
    assert numbers(measure(ATLAS, points=points.assign(**{column: cells[0]}), **space)) == COUNTS
