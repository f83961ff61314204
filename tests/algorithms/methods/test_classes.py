from geostat_toolbox.algorithms.methods.classes import class_colours, class_name, sorted_names


def test_a_number_names_one_class_however_it_is_stored():
    assert {class_name(each) for each in (3, 3.0, " 3 ")} == {"3"}
    assert {class_name(each) for each in (None, " ", float("nan"))} == {None}


def test_classes_are_in_natural_order():
    assert sorted_names(["zone 10", "10", "Zone 2", "9", "-1"]) == ["-1", "9", "10", "Zone 2", "zone 10"]


def test_every_class_has_its_own_colour():
    assert len(set(class_colours(100))) == 100
