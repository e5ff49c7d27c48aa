from typing import Any

from django.db import migrations


def return_to_vix(apps: Any, schema_editor: Any) -> None:
    """An option file's Underlying, such as VXH7, used to become the product of its VIX series."""
    products, instruments = (apps.get_model("marketdata", name).objects for name in ("Product", "Instrument"))
    strays = instruments.filter(
        market="us", report_symbol__in=["VIX", "VIXW"], product__code__regex=r"^US:(VX|UX|VIX.)"
    )
    if first := strays.order_by("pk").first():
        if not (vix := products.filter(code="US:VIX").first()):
            vix = first.product
            vix.code = "US:VIX"
            vix.save()
        instruments.filter(pk__in=list(strays.values_list("pk", flat=True))).update(product=vix)


class Migration(migrations.Migration):
    dependencies = [("marketdata", "0003_withdrawn_imports")]

    operations = [migrations.RunPython(return_to_vix, migrations.RunPython.noop, elidable=True)]
