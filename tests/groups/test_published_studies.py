"""Three published studies, each from its unedited files to map, chart and table in one command."""

from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from command_line import napari_sdd
from scipy import stats
from statsmodels.formula.api import ols

from napari_sdd.io import samples

pytestmark = pytest.mark.filterwarnings("ignore:The default load_merged_cells")


@pytest.fixture
def compared(tmp_path):
    def compared(*arguments):
        """Return the table, and the texts of the map and of the chart."""
        table, flat, chart = (tmp_path / name for name in ("tests.csv", "map.svg", "chart.svg"))
        outputs = "-o", table, "-o", flat, "--chart", chart
        outcome = napari_sdd("compare", *arguments, "--test", "student", "--permutations", 0, *outputs)
        assert outcome.status == 0, outcome.err
        texts = (
            " ".join(" ".join(ElementTree.parse(each).getroot().itertext()).split()) for each in (flat, chart)
        )
        return pd.read_csv(table, index_col="region"), *texts

    return compared


def mouse(data):
    return "--atlas", data / "mouse/annotation_100.nrrd", "--regions", data / "mouse/structure_graph_1.json"


def test_64_mice_under_eight_treatments(data, compared):
    source = data / "values/kwan/suppTable2.csv"
    table, flat, chart = compared("--values", source, "--by", "group", "--log", *mouse(data))
    counts = pd.read_csv(source, index_col=0).drop(columns="region name").loc[table.index].T
    groups = [
        own for _, own in np.log1p(counts).groupby(counts.index.str.replace(r"\d count", "", regex=True))
    ]
    right = stats.f_oneway(*groups)
    assert (len(table), set(table.n)) == (314, {64})
    np.testing.assert_allclose(table.F, right.statistic, 1e-5)
    found = f"{(stats.false_discovery_control(right.pvalue) <= 0.05).sum()} regions with FDR"
    assert found in flat
    assert found in chart
    assert table.index[right.pvalue.argmin()] in chart.split()


def test_rabies_inputs_as_shares_of_each_animals_cells(data, compared):
    book, mice = data / "values/kwan/fezf2_488.xlsx", data / "values/kwan/fezf2_subjects.csv"
    options = "--by", "drug", "--value", "count", "--per", "regions-total", "--level", "summary", "--log"
    table, flat, chart = compared(
        "--values", f"{book}#All Samples", "--subjects", mice, *options, *mouse(data)
    )
    drug = pd.read_csv(mice, index_col="id").drug
    sheet = pd.read_excel(book, "All Samples", index_col="name", engine="calamine").rename(str.strip)[
        drug.index
    ]
    names = [name for name in table.index[table.status == "tested"] if name in sheet.index]
    shares = np.log((sheet.loc[names] + 1) / sheet.loc[["left root", "right root"]].sum()).T
    first, second = shares[drug == "psi"], shares[drug == "sal"]
    assert len(names) > 500
    np.testing.assert_allclose(table.t[names], stats.ttest_ind(first, second).statistic, 1e-5, 1e-8)
    np.testing.assert_allclose(table.fold_change[names], np.exp(first.mean() - second.mean()), 1e-5)
    assert "Fold change in count as a share of the total" in flat
    assert f"({table.atlas_region[table.p.idxmin()]})" in chart


def test_cortical_thickness_in_autism(data, compared):
    files, people = sorted(data.glob("values/abide/?h.*")), next(data.glob("values/abide/Phenotypic*"))
    options = "--by", "DX_GROUP", "--groups=autism=1,control=2", "--covariates", "AGE_AT_SCAN,SEX,SITE_ID"
    inputs = "--values", *files, "--subjects", people, "--missing", 0, "--atlas", samples.VOLUME
    table, flat, chart = compared(*inputs, *options)
    thickness = pd.concat([pd.read_csv(each, sep="\t", index_col=0) for each in files], axis=1)
    joined = pd.read_csv(people).join(thickness[table.index].replace(0, np.nan), on="FILE_ID", how="inner")
    for name in [*table.nsmallest(2, "p").index, table.n.idxmin()]:
        fit = ols(f"{name} ~ I(2 - DX_GROUP) + AGE_AT_SCAN + SEX + SITE_ID", joined).fit()
        right = fit.params["I(2 - DX_GROUP)"], fit.tvalues["I(2 - DX_GROUP)"], fit.nobs
        assert tuple(table.loc[name, ["effect", "t", "n"]]) == pytest.approx(right, 1e-5)
    found = table.atlas_region[table.q <= 0.05]
    assert f"{len(found)} regions with FDR" in flat
    assert {name for name in table.atlas_region if f"({name})" in chart} == set(found)
