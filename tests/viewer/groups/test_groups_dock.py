from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import shapely
from cohorts import write_cohort
from gui import LEFT, PLAIN, SHIFT, canvas, children, click, drag, finish, hover, press
from qtpy.QtCore import QEvent, QModelIndex, QPointF, Qt
from qtpy.QtGui import QMouseEvent
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QAbstractButton, QApplication, QComboBox, QLineEdit

from napari_sdd import compare
from napari_sdd.data.subjects import Subjects
from napari_sdd.feedback import listening
from napari_sdd.groups.contrasts import choose_contrasts
from napari_sdd.groups.draw.charts import SLIDER, SLIDER_Y, WIDTH, sector_centre
from napari_sdd.io import samples
from napari_sdd.viewer.groups.dock import GroupsDock
from napari_sdd.viewer.groups.panels import features_of

NO_BUTTON = Qt.MouseButton.NoButton
THICKNESS = samples.FOLDER / "synthetic-thickness.csv"


@pytest.fixture
def dock(viewer, qtbot):
    dock = GroupsDock(viewer)
    viewer.window.add_dock_widget(dock)
    dock.settle = lambda: finish(qtbot, dock.jobs, dock.side_jobs, dock.file_jobs, dock.fibres.jobs)
    # Software rendering would take most of the time. The tests that look at the canvas draw it themselves.
    QTest.qWait(30)
    canvas(viewer).setUpdatesEnabled(False)
    yield dock
    canvas(viewer).setUpdatesEnabled(True)


def purple_pixels(viewer):
    red, green, blue = np.moveaxis(viewer.screenshot(flash=False)[::2, ::2, :3].astype(int), -1, 0)
    return ((blue > green + 50) & (red > green + 15)).sum()


@pytest.fixture
def sample(dock, request):
    """Draws would take most of the time, so there are none unless a test gives its own options."""
    dock.options.set_values(**getattr(request, "param", {"permutations": 0}))
    press(dock.sample_button)
    dock.settle()
    return dock


def enter(line, text):
    line.value = text
    line.changed.emit(text)


def unfold(dock, name):
    for title, section in dock.sections.items():
        section.expand(title == name)
    QTest.qWait(30)


def click_sector(dock, name, modifier=PLAIN):
    chooser = dock.chooser
    sector = next(each for each in chooser.sectors if each.group.name == name)
    centre = sector_centre(sector, chooser.sectors[-1].ring + 1, len(chooser.subjects))
    QTest.mouseClick(chooser.view, LEFT, modifier, chooser.view.to_widget(centre).toPoint())


def move(view, point, buttons=NO_BUTTON):
    place = view.to_widget(point)
    where = QPointF(view.mapToGlobal(place.toPoint()))
    QApplication.sendEvent(view, QMouseEvent(QEvent.Type.MouseMove, place, where, NO_BUTTON, buttons, PLAIN))


def drag_in(view, start, end):
    QTest.mousePress(view, LEFT, PLAIN, view.to_widget(start).toPoint())
    move(view, end, LEFT)
    QTest.mouseRelease(view, LEFT, PLAIN, view.to_widget(end).toPoint())


def remarks(dock, panel=None):
    return " ".join(dock.view.scene[f"panel {panel} remarks" if panel else "remarks"].strings)


def test_from_an_empty_dock_to_ordered_comparisons_of_own_files(dock, tmp_path):
    assert "press Sample" in dock.hint.value
    write_cohort(tmp_path)
    dock.options.controls["subjects"].value = tmp_path / "subjects.csv"
    dock.settle()
    dock.features.pick(tmp_path / "A/003.csv")
    assert dock.features.sources() == {"A": "A/{id}.csv"}
    unfold(dock, "Groups")
    press(dock.compare_button)
    assert "Click a sector" in dock.jobs.error.value
    for first, second in (("ill", "well"), ("ill, sex F", "ill, sex M")):
        click_sector(dock, first)
        click_sector(dock, second)
        press(dock.compare_button)
    click_sector(dock, "well, sex F")
    click_sector(dock, "ill, sex F", SHIFT)
    press(dock.compare_button)
    dock.settle()
    assert [len(each.groups[0]) for each in dock.comparisons.contrasts] == [12, 6, 12]
    assert remarks(dock, 1).startswith("ill (n = 12) vs well (n = 12) 4 edges")

    press(dock.comparisons.remove_button)
    dock.comparisons.list.model().moveRow(QModelIndex(), 1, QModelIndex(), 0)  # what a drop does
    dock.settle()
    assert [remarks(dock, panel)[:11] for panel in (1, 2)] == ["ill, sex F ", "ill (n = 12"]

    (tmp_path / "B/005.csv").unlink()
    dock.features.pick(tmp_path / "B/003.csv")
    dock.settle()
    assert "B file of subject 005 is missing" in dock.jobs.error.value
    assert remarks(dock, 1)  # what was on screen stays

    dock.options.controls["subjects"].value = tmp_path / "absent.csv"
    dock.settle()
    assert "no such file" in dock.jobs.error.value
    assert not dock.viewer.layers


def test_a_code_for_missing_is_asked_in_a_field_and_the_model_is_kept(dock, tmp_path):
    features = write_cohort(tmp_path)
    people = tmp_path / "subjects.csv"
    people.write_text(people.read_text().replace(",53", ",-999"))
    dock.features.set_sources({"A": "A/{id}.csv"})
    dock.options.controls["subjects"].value = people
    dock.settle()
    click_sector(dock, "ill")
    click_sector(dock, "well")
    press(dock.compare_button)
    dock.settle()
    enter(dock.options.controls["covariates"], "age")
    dock.settle()
    dock.jobs.questions.fields["missing"].value = "-999"
    dock.jobs.questions.button.native.click()
    dock.settle()
    with listening(lambda _: None):
        same = compare(people, {"A": features["A"]}, by="state", covariates="age", missing=-999)
    assert "ill (n = 11) vs well (n = 12), adjusted for age" in dock.summary.value
    pd.testing.assert_frame_equal(dock.result.table(), same.table())


def test_thresholds_are_dragged_per_feature_and_values_show_on_hover(sample):
    unfold(sample, "Quality")
    assert all(each.unfiltered is None for each in sample.result.findings)
    enter(sample.options.controls["min_share"], 50.0)
    sample.settle()
    panel, before = sample.quality, [each.kept.sum() for each in sample.result.findings]
    move(panel.views[0], (WIDTH - 2, 44))
    assert panel.values.isVisible()
    assert "mean quality 0.00" in panel.values.ax.get_title()
    drag_in(panel.views[0], (panel.heatmaps[0].border, 0), (0.7 * WIDTH, 0))
    sample.settle()
    drag_in(panel.views[1], (np.mean(SLIDER), SLIDER_Y), (SLIDER[1] + 3, SLIDER_Y))
    sample.settle()
    fa, md, count = sample.result.findings
    assert fa.kept.sum() < before[0]
    assert (md.settings.min_quality, md.settings.min_share, count.kept.sum()) == (1, 50, before[2])
    sample.options.controls["joint_filter"].value = True
    sample.settle()
    assert len({each.kept.sum() for each in sample.result.findings}) == 1


@pytest.mark.parametrize("sample", [{}], ids=["defaults"], indirect=True)
def test_necklaces_take_focus_and_drags_and_everything_exports(sample, tmp_path):
    viewer, view = sample.viewer, sample.view
    sample.looks.controls["show"].value = "necklaces"
    sample.settle()
    nodes = sample.view.scene["nodes"]
    click(viewer, view.to_world(nodes.centres[nodes.keys.index("L PCUN")]))
    sample.settle()
    assert sample.workspace.selection.keys == ("L PCUN",)
    pearls = sample.view.scene["pearls"]
    assert all("L PCUN" in text for text in [*pearls.tips, *(row.name for row in sample.findings.rows)])

    sample.workspace.selection.set(["L SMG"])
    sample.settle()
    pearls, nodes = sample.view.scene["pearls"], sample.view.scene["nodes"]
    hub = nodes.centres[nodes.keys.index(pearls.tips[0].split("\n")[0].replace("L SMG", "").strip(" –"))]
    drag(viewer, view.to_world(pearls.centres[0]), view.to_world(hub))
    sample.settle()
    moved = sample.view.scene["pearls"].centres
    assert np.hypot(*(moved[0] - hub)) < np.hypot(*(pearls.centres[0] - hub)) - 10

    for name in ("figure.svg", "edges.csv"):
        sample.export.export(tmp_path / name)
        sample.settle()
    assert "Pearls" in (tmp_path / "figure.svg").read_text("utf-8")
    assert len(pd.read_csv(tmp_path / "edges.csv")) == 3 * 82 * 81 // 2


def test_the_table_sorts_by_number_and_selects_an_edges_fibres(sample):
    viewer, table = sample.viewer, sample.findings
    sample.options.controls["test"].value = "student"
    sample.settle()
    unfold(sample, "Table")
    assert (np.diff([row.p for row in table.rows]) >= 0).all()
    table.sortByColumn(4, Qt.SortOrder.DescendingOrder)
    assert (np.diff([row.statistic for row in table.rows]) <= 0).all()
    flat = len(viewer.layers)
    QTest.mouseClick(table.viewport(), LEFT, PLAIN, table.visualItemRect(table.item(0, 0)).center())
    sample.settle()
    assert viewer.dims.ndisplay == 3
    assert len(sample.view.scene["selected"].lines) >= 1
    _, regions, fibres, lower, higher = sample.fibres.layers
    assert fibres.name == f"fibres {table.rows[0].name}"
    # The fibres start in one of the regions, and run through the voxels that differ.
    assert regions.data[tuple(np.round(regions.world_to_data(fibres.data[0, 0])).astype(int))] > 0.4
    peak = higher.data_to_world(np.unravel_index(higher.data.argmax(), higher.data.shape))
    assert np.linalg.norm(fibres.data[:, 0] - peak, axis=1).min() < 4
    assert higher.data.max() > 5 > lower.data.max()
    assert purple_pixels(viewer) > 20
    hover(viewer, fibres.data[0, 0])
    sample.select_column(table.rows[1].column)
    sample.settle()
    assert (len(viewer.layers), viewer.layers[-5].name) == (flat + 5, "fibres brain")
    press(sample.back_button)
    assert (viewer.dims.ndisplay, len(viewer.layers)) == (2, flat)


def test_a_click_on_an_edge_shows_each_groups_own_fibres_or_names_who_lacks_them(sample, tmp_path):
    for subject in ("s01", "s02", "s03", "s35", "s36"):
        (tmp_path / f"{subject}.tck").write_bytes((samples.FOLDER / "synthetic-tracts.tck").read_bytes())
    sample.fibres.form.controls["tracts"].value = str(tmp_path / "{id}.tck")
    sample.fibres.form.controls["maps"].value = ""
    assert purple_pixels(sample.viewer) > 20
    edges = sample.view.scene["panel 1 edges"]
    line = edges.lines[-1]
    sample.view.zoom_to((*(line.min(axis=0) - 50), *(line.max(axis=0) + 50)))
    click(sample.viewer, sample.view.to_world(line[(len(line) - 1) // 2 :][:2].mean(axis=0)))
    sample.settle()
    assert f"edge {sample.column}" == edges.keys[-1]
    assert "subject s37 is missing" in sample.fibres.jobs.error.value
    (tmp_path / "s37.tck").write_bytes((tmp_path / "s01.tck").read_bytes())
    sample.fibres.form.edited.emit("tracts")
    sample.settle()
    assert len(np.unique(sample.fibres.layers[-1].edge_color, axis=0)) == 2
    layers = list(sample.viewer.layers)
    sample.viewer.window.remove_dock_widget("all")
    assert list(sample.viewer.layers) == layers


def test_tests_and_models_follow_their_controls_and_all_controls_fit_and_explain(sample):
    sample.looks.controls["colour_by"].value = "weight"
    assert "need a model" in sample.side_jobs.error.value
    sample.options.controls["model"].value = "lasso"
    sample.settle()
    assert "selected by lasso" in remarks(sample, 1)
    assert "(chance 50%)" in sample.summary.value
    assert not sample.side_jobs.error.value
    for section in sample.sections.values():
        section.expand()
    QTest.qWait(30)
    assert sample.scroll_area.widget().minimumSizeHint().width() <= sample.scroll_area.viewport().width()
    for control in children(sample, QAbstractButton, QComboBox, QLineEdit):
        assert control.toolTip() or control.parent().toolTip() or control.parent().parent().toolTip()


def test_a_picked_file_names_its_features(tmp_path):
    subjects = replace(Subjects.named("people.csv", ["1", "10"]), folder=tmp_path)
    assert features_of(tmp_path / "sub-10/sub-10_fa.csv", subjects) == [("fa", "sub-{id}/sub-{id}_fa.csv")]
    stacks = features_of(samples.FOLDER / "synthetic-cohort.npz", replace(subjects, folder=samples.FOLDER))
    assert stacks == [(name, f"synthetic-cohort.npz#{name}") for name in ("FA", "MD", "count")]


def cell_centre(dock, key):
    cells = next(mark for mark in dock.view.scene.marks if mark.role == "cells")
    inside = shapely.Polygon(cells.rings[cells.keys.index(key)]).representative_point()
    return dock.view.to_world(inside.coords[0])


def test_regions_are_tested_with_covariates_clicked_and_correlated(dock, tmp_path):
    dock.options.controls["subjects"].value = samples.FOLDER / "synthetic-subjects.csv"
    dock.settle()
    press(dock.values_button)
    dock.settle()
    assert not dock.result.settings.quality_filter
    enter(dock.options.controls["covariates"], "sex, age")
    dock.settle()
    options = {"by": "stage", "groups": ("late", "control"), "covariates": ["sex", "age"]}
    with listening(lambda _: None):
        same = compare(
            dock.options.controls["subjects"].value, values=THICKNESS, atlas=samples.VOLUME, **options
        )
    pd.testing.assert_frame_equal(dock.result.table(), same.table())
    assert "adjusted for sex, age" in remarks(dock)
    assert "adjusting for sex (categorical) and age" in dock.methods.value

    click(dock.viewer, cell_centre(dock, "L PCUN"))
    chart = dock.subjects.chart
    measured = pd.read_csv(THICKNESS, comment="#", index_col=0).lh_precuneus_thickness
    (dots,) = [each for each in chart.ax.collections if hasattr(each, "subjects")]
    assert chart.isVisible() and len(dots.subjects) == 34
    assert dots.get_offsets()[:, 1].tolist() == pytest.approx(measured[dots.subjects].tolist())

    unfold(dock, "Groups")
    press(dock.all_button)
    dock.settle()
    assert dock.result.table().groupby("comparison").F.count().tolist() == [68, 0]
    enter(dock.options.controls["predictor"], "age")
    dock.settle()
    assert "age is what is tested" in " ".join(dock.jobs.notes)
    assert chart.ax.get_xlabel() == "age"

    dock.options.controls["permutations"].value = 99
    dock.correlating.value = True
    dock.settle()
    dock.save_networks(tmp_path)
    dock.settle()
    assert sorted(path.stem for path in tmp_path.glob("*.csv")) == ["control", "early", "late"]


def test_a_new_test_reads_no_file_again_and_colours_follow_their_controls(sample):
    base = sample.result.base
    sample.options.controls["test"].value = "welch"
    enter(sample.looks.controls["colours"], "red,red")
    enter(sample.looks.controls["limits"], "-3,3")
    sample.settle()
    assert sample.result.base is base
    assert "Welch's t test" in sample.methods.value
    assert "82 of 82 rows matched" in " ".join(sample.jobs.notes)
    assert (sample.view.scene["panel 1 edges"].colour[:, :3] == (1, 0, 0)).all()
    assert any("≥ 3" in getattr(mark, "strings", ()) for mark in sample.view.scene.marks)


def test_the_chart_needs_no_atlas_and_points_are_counted(dock, tmp_path):
    def rows():
        return [text for mark in dock.view.scene.marks if mark.role == "row names" for text in mark.strings]

    people = samples.FOLDER / "synthetic-subjects.csv"
    dock.options.set_values(subjects=people, values=THICKNESS, permutations=0)
    dock.run()
    dock.settle()
    enter(dock.options.controls["predictor"], "age")
    dock.settle()
    table = dock.result.table()
    assert set(rows()) == set(table.region[table.q <= 0.05].str.removesuffix("_thickness")) != set()
    dock.looks.controls["show"].value = "chart"
    enter(dock.looks.controls["select"], "cuneus")
    dock.settle()
    assert rows() == ["lh_cuneus", "rh_cuneus"]
    assert len(dock.view.layers["dots"].data) == 2 * 48

    subjects = pd.read_csv(people)[:6]
    files = [tmp_path / f"{name}.csv" for name in subjects.iloc[:, 0]]
    for file, count in zip(files, [3, 9, 4, 1, 7, 5], strict=True):
        file.write_text("mni_x,mni_y,mni_z\n" + "-25,-20,-15\n" * count)
    enter(dock.looks.controls["select"], "")
    dock.options.set_values(values=None, points=files)
    dock.atlas.value = samples.VOLUME
    dock.settle()
    enter(dock.options.controls["predictor"], "age")
    dock.settle()
    slope = dock.result.table().set_index("atlas_region").effect["L HIP"]
    assert slope == pytest.approx(np.polyfit(subjects.age, [3, 9, 4, 1, 7, 5], 1)[0])
    assert rows() == ["Hippocampus (L HIP)"]


def test_questions_about_the_design_are_fields_and_interactions_and_one_sample_are_tested(dock, tmp_path):
    row, file = np.arange(24), tmp_path / "visits.csv"
    table = pd.DataFrame(
        {"id": row // 2, "dx": np.where(row < 12, "ill", "well"), "time": ["pre", "post"] * 12}
    )
    table = table.assign(id="m" + table.id.astype(str), dx=table.dx.mask(row < 2, "Ill"))
    table[["one", "two"]] = np.random.default_rng(0).normal(5, 1, (24, 2))
    table.to_csv(file, index=False)
    dock.options.set_values(values=file, permutations=99)
    dock.run()
    dock.settle()
    enter(dock.options.controls["where"], "dx=well;time=pre")
    enter(dock.options.controls["against"], "4")
    dock.settle()
    dock.jobs.questions.fields["spellings"].value = "same"
    dock.jobs.questions.button.native.click()
    dock.settle()
    assert dock.result.table().effect[0] == pytest.approx(table.one[12::2].mean() - 4)

    enter(dock.options.controls["where"], "")
    enter(dock.options.controls["against"], "")
    enter(dock.options.controls["interaction"], "time")
    dock.comparisons.set_contrasts(choose_contrasts(dock.chooser.subjects, "dx"))
    dock.run()
    dock.settle()
    dock.jobs.questions.fields["paired"].value = "id"
    dock.jobs.questions.button.native.click()
    dock.settle()
    change = table.one.diff()[1::2]
    assert dock.result.table().effect[0] == pytest.approx(change[:6].mean() - change[6:].mean())
    assert len(dock.view.layers["dots"].data) == 48
