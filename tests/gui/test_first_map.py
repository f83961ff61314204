import pytest

from kit.window import CAN_OPEN, walk_to_a_first_map


@pytest.mark.skipif(not CAN_OPEN, reason="needs QGIS's window, and for old versions xvfb-run")
def test_the_menu_leads_from_an_empty_project_to_a_pdf(tmp_path):
    found = walk_to_a_first_map(tmp_path)
    layers = ["zinc samples", "zinc contours (mg/kg)", "zinc: zones", "zinc estimate"]
    assert found["before"] == 0
    assert found["tree"] == ["Meuse soil samples", {"Zinc in the topsoil": layers}]
    assert found["second"] == ["Meuse soil samples", "Map of lead", "Zinc in the topsoil"]
    assert found["on_sheet"] == layers
    assert found["open"] == ["zinc estimate"]
    assert "Band" not in str(found["legend"]) and "mg/kg" in found["legend"][-1]
    assert found["message"] == "Verdict: good"
    assert found["buttons"] == ["Report", "Area report", "Sheet"]
    assert found["dialog"]["height"] <= 700 and not found["dialog"]["scrolled"]
    assert (tmp_path / "sheet.pdf").read_bytes().startswith(b"%PDF")
