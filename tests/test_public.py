"""The public surface. What stands here must keep working in every later release: add, never remove."""

import inspect
import sys
from operator import attrgetter

import pytest

import napari_sdd
from napari_sdd.cli.commands import COMMANDS
from napari_sdd.cli.program import build
from napari_sdd.flatmap.settings import MapSettings

RELEASED_CALLS = {
    "read_atlas": "(path, regions=None, axes=None, *, spacing=None)",
    "Atlas.from_labels": "(array, axes='RAS', spacing=1.0, "
    "*, regions=None, name='the label volume', unit='')",
    "count_contacts": "(array)",
    "read_network": "(source, atlas, contra=None, node_names=None, nodes=None, "
    "*, column_names=None, matches=None, directed=None)",
    "flatten": "(atlas, network=None, **settings)",
    "load_map": "(path)",
    "FlatMap.save": "(self, path, **figure)",
    "FlatMap.plot": "(self, ax=None, *, legend=True)",
    "FlatMap.restyle": "(self, **settings)",
    "FlatMap.node_table": "(self)",
    "FlatMap.edge_table": "(self, *, everything=False)",
}
RELEASED_SETTINGS = """
    view method closeness detail only collapse expand shadow_ratio background_regions background_by top
    edges style muted colour_by size_by repulsion edge_length elasticity triangulate
"""
RELEASED_OPTIONS = {
    "demo": """
        --output -o
    """,
    "layout": """
        --axes --background-by --background-regions --closeness --collapse --colour-by --column-names
        --columns --contra --detail --difference --directed --dpi --edge-length --edges --elasticity
        --expand --height --legend --match-report --matches --method --muted --network --no-legend
        --no-muted --no-triangulate --node-names --nodes --only --output --regions --repulsion --scheduler
        --shadow-ratio --size-by --spacing --style --top --transparent --triangulate --undirected --view
        --width -o
    """,
    "embed": """
        --atlas --axes --colour-by --column-names --contra --dimensions --directed --dpi --glyph-by --height
        --hide --hops --kind --labels --matches --method --morph --neighbours --node-groups --node-names
        --output --perplexity --rank-weights --reach --regions --remove --rich-by --rich-club --scheduler
        --seed --select --share --show --size-by --spacing --stereo --tilt --top --transparent --turn
        --undirected --width -o
    """,
    "series": """
        --arrows --atlas --average --axes --clouds --colour-by --column-names --columns --damping --directed
        --dpi --height --hull-share --hulls --matches --no-clouds --node-groups --node-names --output
        --regions --scheduler --select --spacing --titles --trace --transparent --undirected --width -o
    """,
    "compare": """
        --alpha --atlas --axes --by --colour-by --criterion --dpi --feature --folds --greater-in --groups
        --height --joint-filter --matches --min-quality --min-share --model --most-edges --nbs
        --no-quality-filter --node-names --output --penalty --permutations --quality-filter --regions
        --scheduler --seed --select --shared-by --show --spacing --statistic --subjects --tail --test
        --transparent --view --where --width -o
    """,
    "connectome": """
        --output --radius --regions --scalar --split-sides -o
    """,
    "neurites": """
        --around --columns --distances --dpi --from-soma --height --hits --legend --names --no-legend
        --output --pivot --rows --scale --seed --sort --synapses --synthetic --transparent --unit --where
        --width -o
    """,
}

ADDED_CALLS = {
    "read_atlas": "(path, regions=None, axes=None, *, spacing=None, surface=None)",
    "atlas_from_layer": "(layer, regions=None, axes=None)",
    "compare": "(subjects=None, features=None, *, values=None, atlas=None, by=None, groups=(), "
    "predictor=None, interaction=None, against=None, where=(), thresholds=None, **settings)",
    "correlate": "(values=None, atlas=None, *, subjects=None, by=None, groups=(), where=(), **settings)",
    "count_streamlines": "(tracts, atlas, scalars=None, regions=None, **settings)",
    "embed": "(network, atlas=None, *, node_names=None, column_names=None, contra=None, directed=None, "
    "node_groups=None, matches=None, select=(), **settings)",
    "embed_series": "(networks, atlas=None, *, titles=None, node_names=None, column_names=None, "
    "directed=None, node_groups=None, matches=None, select=(), **settings)",
    "flatten": "(atlas, network=None, values=None, **settings)",
    "flatten_together": "(atlas, networks, values=None, **settings)",
    "measure": "(atlas, *, image=None, points=None, point_axes=None, point_unit=None, to_atlas=None, "
    "name=None, subjects=None, **settings)",
    "read_neurites": "(skeletons=None, synapses=None, names=None, *, unit=None, from_soma=False, root=None, "
    "spacing=1.0, labels=(), synthetic=None, seed=0, where=None, around=None, sort=None, "
    "pivot=None, **settings)",
    "read_values": "(source, atlas, *, subjects=None, matches=None, **settings)",
    "slice_figure": "(flat, atlas, slices, plane='coronal')",
    "trace": "(atlas, points, *, point_axes=None, point_unit=None, to_atlas=None, name=None, **settings)",
    "FlatMap.save": "(self, path, table=None, **figure)",
    "FlatMap.plot": "(self, ax=None, *, legend=True, width=None, height=None)",
    "FlatMap.table": "(self, name=None)",
    "FlatMap.paint": "(self, values, **settings)",
    "FlatMap.move": "(self, node, x, y)",
    "FlatMap.relabel": "(self, table)",
    "FlatMap.move_label": "(self, node, x, y)",
    "FlatMap.add_edge": "(self, source, target, type='', weight=None)",
    "FlatMap.key_table": "(self)",
    "FlatMap.as_python": "(self)",
}
RESULT = "tables table plot save"
# Of what each function returns.
ADDED_MEMBERS = {
    "compare": f"{RESULT} plot_subjects restyle retest fibres methods summary",
    "correlate": f"{RESULT} matrices networks save_networks plot_subjects restyle methods summary",
    "count_streamlines": f"{RESULT} matrices save_networks",
    "embed": f"{RESULT} restyle",
    "embed_series": f"{RESULT} damping restyle",
    "flatten_together": f"{RESULT} maps difference move paint relabel move_label add_edge",
    "measure": "choose table",
    "read_neurites": f"{RESULT} choose restyle",
    "read_values": "choose table",
    "slice_figure": RESULT,
    "trace": "table save",
}
ADDED_SETTINGS = """
    labels label_text label_size legend colours limits centre log bar_title show split cells side columns
    level base
"""
ADDED_OPTIONS = {
    "layout": """
        --surface
        --bar-title --by --cells --centre --colours --combine --image --label-size --label-table
        --label-text --labels --limits --log --mark --mask --no-log --parents --per --plane --point-axes
        --point-unit --points --region-column --show --side --side-codes --slices --split --subject
        --subjects --track --track-table --value --values --absent --missing
        --point-columns --point-origin --point-types --points-outside --level --base
    """,
    "embed": """
        --surface
        --centre --colours --limits --log --no-log --roll
    """,
    "series": """
        --surface
        --chance --group-moves --moves --no-chance
    """,
    "compare": """
        --surface
        --categorical --cells --combine --covariates --detail --labels --log --only --paired --parents
        --per --predictor --region-column --shadow-ratio --side --side-codes --subject --titles --value
        --values --absent --missing --colours --limits --centre --column-names --directed --undirected
        --level --chart --fibres --tracts --maps --smoothing --fibre-table
        --interaction --against --continuous --spellings
        --image --points --point-axes --point-unit --point-columns --point-origin --point-types
        --points-outside
    """,
    "correlate": """
        --surface
        --alpha --atlas --axes --by --categorical --cells --combine --covariates --criterion --detail
        --dpi --groups --height --labels --log --matches --max-p --method --min-r --most-edges --networks
        --only --output --paired --parents --per --permutations --region-column --regions --scheduler
        --seed --select --shadow-ratio --side --side-codes --spacing --subject --subjects --transparent
        --value --values --view --where --width -o --absent --missing --colours --limits --centre
        --level --continuous --spellings
        --image --points --point-axes --point-unit --point-columns --point-origin --point-types
        --points-outside
    """,
    "connectome": """
        --axes
    """,
    "neurites": """
        --colour-by --root
    """,
}
CLASSES = """
    InputError InputWarning AmbiguousInputError Result Network Values MapPanels SliceFigure Track
    GroupComparison CorrelationNetworks Connectome Embedding SeriesEmbedding Neurites
"""
CALLS = RELEASED_CALLS | ADDED_CALLS


def signature(name):
    parameters = inspect.signature(attrgetter(name)(napari_sdd)).parameters.values()
    return inspect.Signature([each.replace(annotation=each.empty) for each in parameters])


def parsed(text):
    return inspect.signature(eval(f"lambda {text[1:-1]}: None"))


def only_gains_defaults(old, new):
    """Whether every call that fits the old signature means the same under the new one."""

    def positional(each):
        return [name for name, own in each.parameters.items() if own.kind is own.POSITIONAL_OR_KEYWORD]

    gained = [each for name, each in new.parameters.items() if name not in old.parameters]
    return (
        all(new.parameters.get(name) == each for name, each in old.parameters.items())
        and positional(new)[: len(positional(old))] == positional(old)
        and all(each.default is not each.empty for each in gained)
    )


def test_names():
    assert set(napari_sdd.__all__) == {name.split(".")[0] for name in CALLS} | set(CLASSES.split())
    assert issubclass(napari_sdd.InputError, ValueError) and issubclass(napari_sdd.InputWarning, UserWarning)


@pytest.mark.parametrize("name", CALLS)
def test_signatures(name):
    assert str(signature(name)) == CALLS[name]


@pytest.mark.parametrize("name", RELEASED_CALLS)
def test_a_released_signature_only_gains_parameters_with_defaults(name):
    assert only_gains_defaults(parsed(RELEASED_CALLS[name]), signature(name))


@pytest.mark.parametrize("new", ["(a)", "(a, b=2)", "(a, c=0, b=1)", "(a, *, b=1)", "(a, b=1, *, c)"])
def test_a_signature_that_would_break_a_call_is_noticed(new):
    assert not only_gains_defaults(parsed("(a, b=1)"), parsed(new))


@pytest.mark.parametrize("name", ADDED_MEMBERS)
def test_members_of_results(name):
    function = getattr(napari_sdd, name)
    kind = getattr(sys.modules[function.__module__], function.__annotations__["return"])
    assert set(ADDED_MEMBERS[name].split()) <= {*dir(kind), *getattr(kind, "__dataclass_fields__", ())}


def test_settings():
    assert {field.name for field in MapSettings.describe()} == set(
        (RELEASED_SETTINGS + ADDED_SETTINGS).split()
    )


def test_commands_and_options():
    found = {
        name: {
            word for each in command.params for word in (*each.opts, *each.secondary_opts) if word[0] == "-"
        }
        for name, command in build(COMMANDS).commands.items()
    }
    assert found == {
        name: set((RELEASED_OPTIONS.get(name, "") + ADDED_OPTIONS.get(name, "")).split())
        | {"--verbose", "-v"}
        for name in RELEASED_OPTIONS | ADDED_OPTIONS
    }
