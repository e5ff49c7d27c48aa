"""What import-linter cannot say of the layers."""

import grimp

SERVICE_LAYERS = ("access", "entry", "execution", "gateway", "notices", "ports", "posttrade", "reports", "risk")


def test_a_service_layer_of_orders_is_imported_only_through_its_packages():
    """The bottom three layers, `domain`, `models` and `store`, are imported by module."""
    graph = grimp.build_graph("orders", "desk", cache_dir=None)
    reached, bypassed = set(), []
    for layer in (f"orders.{name}" for name in SERVICE_LAYERS):
        inside = graph.find_descendants(layer) | {layer}
        for module in inside:
            for importer in graph.find_modules_that_directly_import(module) - inside:
                reached.add(layer)
                lines = [each["line_contents"] for each in graph.get_import_details(importer=importer, imported=module)]
                if not graph.find_children(module) and any(line.startswith(f"from {module} ") for line in lines):
                    bypassed.append(f"{importer} imports from {module}")

    assert len(reached) == len(SERVICE_LAYERS)
    assert bypassed == []
