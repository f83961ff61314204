import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsProcessingException

from kit.data import DATA
from kit.qgis import RD, TEMP, columns, points, run

LAB = [
    ["Well", "Analyte", "Sample date", "Result", "Units", "Flag", "RL"],
    ["MW-1", "As", "45292", "12.5", "µg/l", "", "0.5"],
    [" mw-1", "Zn", "45292", "0.25", "mg/l", "J", "0.01"],
    ["MW-2", "as ", "45292", "", "mg/l", "U", "0.002"],
    ["MW-2", "As", "2024-02-13", "7", "ug/L", "", ""],
    ["MW-2", "As", "2024-02-13", "8", "ug/L", "", ""],
    ["MW-9", "As", "45292", "1", "µg/l", "", ""],
    ["MW-1", "As", "45300", "3", "furlongs", "", ""],
]


@pytest.fixture
def save(tmp_path):
    def write(name, rows, separator=",", end="\n"):
        lines = rows.split() if isinstance(rows, str) else map(separator.join, rows)
        (tmp_path / name).write_bytes((end.join(lines) + end).encode())
        return tmp_path / name

    return write


def prepare(table, **others):
    result = run("preparesamples", INPUT=table, OUTPUT=TEMP, OUTPUT_REJECTED=TEMP, **{"CRS": RD, **others})
    found = {name: cells.tolist() for name, cells in columns(result["OUTPUT"]).items()}
    found["xy"] = [tuple(each.geometry().asPoint()) for each in result["OUTPUT"].getFeatures()]
    if "time" in found:
        found["time"] = [each.toString("yyyy-MM-dd HH:mm").removesuffix(" 00:00") for each in found["time"]]
    return found, columns(result["OUTPUT_REJECTED"])["reason"].tolist(), result["log"]


@pytest.mark.parametrize("form", ["plain", "semicolon", "tab", "upper", "title", "padded", "crlf", "workbook"])
def test_a_laboratory_table_as_people_save_it(save, tmp_path, form):
    rows = {
        "semicolon": [[cell.replace(".", ",") for cell in row] for row in LAB],
        "upper": [[cell.upper() for cell in LAB[0]], *LAB[1:]],
        "title": [["Report 17"], [], *LAB],
        "padded": [["Report 17", *[""] * 6], *LAB, [""] * 7],
        "workbook": [["Report 17", *[""] * 6], *LAB],
    }.get(form, LAB)
    table = save("lab.csv", rows, {"semicolon": ";", "tab": "\t"}.get(form, ","), "\r\n" if form == "crlf" else "\n")
    if form == "workbook":
        gdal.VectorTranslate(str(tmp_path / "lab.xlsx"), str(table), format="XLSX")
        table = tmp_path / "lab.xlsx"
    found, reasons, log = prepare(table, STATIONS=save("wells.csv", "Name,Easting,Northing MW-1,10,20 MW-2,30,40"))
    assert found == {
        "id": ["MW-1", "MW-2", "MW-2", "MW-2"],
        "time": ["2024-01-01", "2024-01-01", "2024-02-13", "2024-02-13"],
        "As": ["12.5 ug/L", "<2 ug/L", "7 ug/L", "8 ug/L"],
        "Zn": ["0.25 J mg/l", None, None, None],
        "xy": [(10, 20), (30, 40), (30, 40), (30, 40)],
    }
    assert "'MW-9' is not among the stations" in reasons[-2]
    assert "'furlongs'" in reasons[-1]
    assert "the analyte is in column 'analyte'" in log.text.lower()


def test_columns_named_like_the_stations_become_rows(save):
    stations = points([[0, 0], [5, 5]], code=["A", "B"], elev=[100, 200])
    found, reasons, _ = prepare(save("rain.csv", "date,a,B,C 2024-01-01,1.5,,9 2024-01-02,0,3,"), STATIONS=stations)
    assert (found["id"], found["value"], found["elevation"]) == (["A", "A", "B"], [1.5, 0, 3], [100, 100, 200])
    assert reasons == ["station 'C' is not among the stations"]


def test_a_column_for_each_analyte_with_a_row_of_units_and_intervals(save):
    table = save(
        "soil.csv", "boring,x,y,depth,Pb,pH,soil ,m,m,m,mg/kg,, B1,1,2,0-0.5,<5,7.1,sand B1,1,2,0.5-1,30,,clay"
    )
    found, reasons, _ = prepare(table)
    assert (found["depth_from"], found["depth_to"]) == ([0, 0.5], [0.5, 1])
    assert (found["Pb"], found["pH"][0], found["soil"]) == (["<5 mg/kg", "30 mg/kg"], 7.1, ["sand", "clay"])
    assert reasons == ["a row of units"]


def test_the_water_quality_portal(save):
    header = "MonitoringLocationIdentifier ActivityStartDate ActivityStartTime/Time CharacteristicName "
    header += "ResultSampleFractionText ResultMeasureValue ResultMeasure/MeasureUnitCode ResultDetectionConditionText "
    header += "DetectionQuantitationLimitMeasure/MeasureValue DetectionQuantitationLimitMeasure/MeasureUnitCode"
    rows = [
        header.split(),
        ["S", "2024-01-02", "09:30:00", "Zinc", "Total", "4", "ug/l", "", "", ""],
        ["S", "2024-01-02", "09:30:00", "Zinc", "Dissolved", "3", "ug/l", "", "", ""],
        ["S", "2024-01-03", "", "Zinc", "Total", "", "", "Present Below Quantification Limit", "0.001", "mg/l"],
    ]
    stations = save("s.csv", "MonitoringLocationIdentifier,LatitudeMeasure,LongitudeMeasure S,40,-100")
    found, _, _ = prepare(save("wqp.csv", rows), STATIONS=stations, CRS=None)
    assert (found["Zinc Total"], found["Zinc Dissolved"]) == (["4 ug/l", "<1 ug/l"], ["3 ug/l", None])
    assert (found["time"], found["xy"][0]) == (["2024-01-02 09:30", "2024-01-03"], (-100, 40))


def test_equis_marks_detections(save):
    header = "sys_sample_code,sys_loc_code,x_coord,y_coord,cas_rn,chemical_name,result_value,result_unit,detect_flag"
    table = save("e.csv", f"{header},reporting_detection_limit a,W,1,2,7,Pb,,mg/l,N,2 b,V,3,4,7,Pb,9,mg/l,Y,2")
    found, _, _ = prepare(table)
    assert (found["id"], found["Pb"]) == (["W", "V"], ["<2 mg/l", "9 mg/l"])


def test_an_ambiguous_column_stops_the_run_until_it_is_chosen(save):
    table = save("t.csv", "x,y,analyte,result,value 1,2,As,3,4")
    with pytest.raises(QgsProcessingException, match="'result' or 'value'"):
        prepare(table)
    assert prepare(table, VALUE_FIELD="value")[0]["As"] == [4]


@pytest.mark.parametrize("dip", [30, -30])
def test_holes_are_placed_and_overlaps_named(save, dip):
    found, _, log = prepare(
        save("assay.csv", "BHID,FROM,TO,CU H1,0,20,1 H1,15,25,2 H2,0,10,3"),
        STATIONS=save("collar.csv", "BHID,XCOLLAR,YCOLLAR,ZCOLLAR H1,0,0,100 H2,50,0,90"),
        SURVEYS=save("survey.csv", f"BHID,AT,AZ,DIP H1,0,90,{dip}"),
    )
    assert found["elevation"] == pytest.approx([95, 90, 85])
    assert np.array(found["xy"]) == pytest.approx(np.array([[75**0.5, 0], [300**0.5, 0], [50, 0]]))
    assert "H1 from 15 to 25" in log.warnings
    assert "vertical: H2" in log.warnings


def test_mixed_units_are_converted_and_then_mapped():
    table = np.genfromtxt(DATA / "faults/lab_units.csv", delimiter=",", dtype=None, names=True, encoding="utf-8")
    samples = run("preparesamples", INPUT=DATA / "faults/lab_units.csv", CRS=RD, OUTPUT=TEMP)["OUTPUT"]
    numbers, units = zip(*(cell.split() for cell in columns(samples)["value"]))
    (unit,) = set(units)
    truth = table["Result"] * np.where(table["Units"] == "mg/l", 1000, 1) / (1000 if unit == "mg/l" else 1)
    assert np.array(numbers, dtype=float) == pytest.approx(truth)
    assert f"unit as {unit}" in run("variogram", INPUT=samples, FIELD="value", OUTPUT=TEMP)["log"].text


def test_stations_may_be_numbers(save):
    table = save("rain.csv", "date,101,102 2024-01-01,1.5,2")
    found, _, _ = prepare(table, STATIONS=save("s.csv", "station,x,y 101,0,0 102,5,5"))
    assert (found["id"], found["value"]) == (["101", "102"], [1.5, 2])


def test_an_analyte_may_have_its_own_unit_and_flag(save):
    table = save("t.csv", "x,y,As,As_unit,As_flag,pH 0,0,5,ug/l,U,7 1,1,0.02,mg/l,,6 2,2,8,ug/l,,5")
    found, _, _ = prepare(table)
    assert (found["As"], found["pH"]) == (["<5 ug/l", "20 ug/l", "8 ug/l"], [7, 6, 5])


def test_rl_beside_results_is_the_reporting_limit(save):
    found, _, _ = prepare(save("t.csv", "x,y,result,RL 0,0,ND,2 1,1,5,2"))
    assert found["value"] == ["<2", "5"]
    assert "elevation" not in found


@pytest.mark.parametrize("title", ["", "Report;2024\n"])
def test_a_file_from_excel_on_windows(tmp_path, title):
    (tmp_path / "t.csv").write_bytes(f"{title}well;x;y;result (µg/l)\nSüd;0;0;1,5\n".encode("cp1252"))
    found, _, _ = prepare(tmp_path / "t.csv")
    assert (found["id"], found["value"]) == (["Süd"], ["1.5 µg/l"])


def test_a_no_data_code_is_not_converted(save):
    rows = " ".join(f"{row},0,{row + 1},ug/l" for row in range(12))
    assert prepare(save("t.csv", f"x,y,result,unit {rows} 20,0,-9999,mg/l"))[0]["value"][-1] == "-9999 ug/l"
