import grimp
import networkx as nx


def test_no_modules_import_each_other_in_a_circle():
    """import-linter checks whole packages. This checks single modules, late imports included."""
    graph = grimp.build_graph("napari_sdd", cache_dir=None)
    imports = nx.DiGraph(
        (module, imported)
        for module in graph.modules
        for imported in graph.find_modules_directly_imported_by(module)
    )
    assert len(imports) > 100
    assert [sorted(circle) for circle in nx.strongly_connected_components(imports) if len(circle) > 1] == []
